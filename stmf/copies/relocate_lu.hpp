#pragma once

#include "stmf/copies/destination.hpp"
#include "stmf/copies/lu_job.hpp"

namespace stmf {

struct RelocationRequest {
    WantedDestination destination;
    // If this is unset, the LU's max-bandwidth applies, or else a default. 0 means no limit.
    std::optional<std::uint64_t> bytes_per_second;
    // The LU may move although the standby could then no longer take it over.
    bool may_lose_protection = false;
};

// This is `move-lu`: it copies an LU that is active here to another store, and switches to that. It ends with the time
// for which hosts' commands were held. stmf/store/relocation.hpp says what a crash leaves at each step.
base::Task<base::Result<base::Duration>> relocate_lu(LuPtr lu, RelocationRequest request);

}  // namespace stmf
