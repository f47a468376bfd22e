#include "mpath/rules/doubts.hpp"

#include <algorithm>

namespace mpath {

void Doubts::add(Doubt doubt) {
    doubt.number = added_++;
    doubts_.push_back(std::move(doubt));
}

bool Doubts::holds_back(const Extent& write) const {
    return std::any_of(doubts_.begin(), doubts_.end(), [&](const Doubt& lost) { return lost.extent.overlaps(write); });
}

void Doubts::on_reinstated(Mark asked, std::size_t path, const TargetPort& port) {
    std::erase_if(doubts_,
                  [&](const Doubt& lost) { return lost.number < asked && lost.path == path && lost.port == port; });
}

// Only a port that serves is believed: a standby that is cut off knows nothing of the owner.
void Doubts::on_port_groups(Mark asked, std::uint16_t reporter, const std::vector<PortGroup>& groups) {
    const auto access_of = [&](std::optional<std::uint16_t> id) {
        const auto found =
            std::find_if(groups.begin(), groups.end(), [&](const auto& group) { return group.id == id; });
        return found == groups.end() ? Access::transitioning : found->access;
    };
    if (!is_active(access_of(reporter))) return;
    std::erase_if(doubts_, [&](const Doubt& lost) {
        const Access there = access_of(lost.port.group);
        return lost.number < asked && !is_active(there) && there != Access::transitioning;
    });
}

void Doubts::on_unit_reset(Mark asked) {
    std::erase_if(doubts_, [&](const Doubt& lost) { return lost.number < asked && lost.solicited; });
}

}  // namespace mpath
