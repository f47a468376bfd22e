#pragma once

#include "stmfd/iscsi/config.hpp"
#include "stmfd/summary.hpp"

namespace stmfd {

// To whom `share` shows a logical unit.
struct Audience {
    std::vector<std::string> hosts;  // Canonical names; none means every host.
    bool chap = false;
    std::optional<std::string> secret;  // For the hosts that have none yet.
};

// Adds whichever of a target, groups and views it takes for `audience` to reach the unit, at the LUN that the peer
// uses if that is free. Returns false if nothing was missing. Throws a Refusal.
bool expose(stmf::Config& config, IscsiConfig& iscsi, const base::Guid& guid, const Audience& audience,
            const std::optional<Summary>& peer);

}  // namespace stmfd
