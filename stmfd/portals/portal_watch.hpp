#pragma once

#include "stmfd/portals/network_links.hpp"
#include "stmfd/services.hpp"

namespace stmfd {

// On a node of a pair, watches the network links of the targets' portals, and tells the peer of them. While all of them
// are lost and the peer's are not, it hands the LUs to the peer. Nothing moves back when the links return.
class PortalWatch {
public:
    explicit PortalWatch(Services& services) : services_(services) {}

    void start();

private:
    // What one look at the links has found.
    enum class Finding : std::uint8_t { nothing_to_reach, reachable, unreachable };

    base::Task<> watch();
    NetworkLinks::Snapshot snapshot_with(std::vector<InterfaceAddress> addresses) const;
    Finding judge_portals() const;
    void note(Finding finding);
    bool should_hand_over() const;
    base::Task<> hand_over();

    Services& services_;
    NetworkLinks links_;
    base::Handle timer_;
    Finding finding_ = Finding::nothing_to_reach;
    base::TimePoint found_since_;
    // The links count as working only from this time, which lies ahead for a while after they have been down.
    base::TimePoint steady_from_;
    bool has_recorded_loss_ = false;

    base::TimePoint next_hand_over_;
    unsigned failed_hand_overs_ = 0;
};

// Returns a line for `status` about each node whose portals have lost their links.
std::vector<std::string> portal_link_problems(const Services& services);

}  // namespace stmfd
