#pragma once

#include "mpath/disk/disk_options.hpp"
#include "mpath/io/load_balancer.hpp"
#include "mpath/paths/reservation_key.hpp"

namespace mpath {

// The opener decides when a disk whose paths are logging in is open, or has failed to open. It lets no path register a
// key or carry I/O until every path that answers has named the same logical unit.
class DiskOpener {
public:
    DiskOpener(PathSet& paths, UnitIdentity& unit, const ReservationKey& key, LoadBalancer& balancer,
               const EventReporter& events, DiskOptions& options)
        : paths_(paths), unit_(unit), key_(key), balancer_(balancer), events_(events), options_(options) {}

    // Takes the next step if it can. It returns nothing for as long as the outcome is not known.
    std::optional<Result<void>> advance(Duration elapsed);

private:
    Result<void> match_paths();
    Result<void> tune();
    void verify_paths();
    bool is_settled(const Path& path) const;

    PathSet& paths_;
    UnitIdentity& unit_;
    const ReservationKey& key_;
    LoadBalancer& balancer_;
    const EventReporter& events_;
    DiskOptions& options_;
};

}  // namespace mpath
