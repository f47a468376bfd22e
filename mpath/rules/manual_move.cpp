#include "mpath/rules/manual_move.hpp"

namespace mpath {

using base::Errc;
using base::Error;

std::vector<GroupAccess> swap_with(std::uint16_t id, const std::vector<PortGroup>& groups) {
    std::vector<GroupAccess> wanted{{id, AluaState::optimized}};
    const auto chosen = std::find_if(groups.begin(), groups.end(), [&](const auto& one) { return one.id == id; });
    if (chosen == groups.end() || (chosen->access != AluaState::standby && chosen->access != AluaState::non_optimized))
        return wanted;
    for (const PortGroup& group : groups) {
        if (group.access == AluaState::optimized) wanted.push_back({group.id, chosen->access});
    }
    return wanted;
}

base::Result<std::uint16_t> group_to_send_through(const std::vector<GroupAccess>& wanted, bool explicit_alua) {
    if (!explicit_alua) {
        return Error{Errc::invalid_property,
                     "the disk does not let hosts move it; move it on the target, or allow explicit ALUA there"};
    }
    if (wanted.empty()) return Error{Errc::invalid_argument, "name a port group"};
    const auto promoted =
        std::find_if(wanted.begin(), wanted.end(), [](auto entry) { return is_active(entry.access); });
    return promoted == wanted.end() ? wanted[0].group : promoted->group;
}

Error no_path_into(std::uint16_t group) {
    return {Errc::standby, "no working path leads to port group " + std::to_string(group) + "; restore or enable one"};
}

Error move_error(const wire::ScsiReply& reply) {
    return {reply.is_illegal_request() ? Errc::invalid_argument : Errc::failed,
            "the target did not move the disk: " + reply.text() + "; see its log"};
}

}  // namespace mpath
