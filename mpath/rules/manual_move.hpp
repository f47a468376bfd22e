#pragma once

#include "base/result.hpp"
#include "mpath/wire/replies.hpp"

// These rules are for a move that an operator asks for, whether this client or the kernel sends SET TARGET PORT GROUPS.
namespace mpath {

// Returns the states that make group `id` optimized. The groups that are optimized now get its old state, because some
// arrays change only the groups that are named.
std::vector<GroupAccess> swap_with(std::uint16_t id, const std::vector<PortGroup>& groups);
// The command is sent through the group that is to become active.
base::Result<std::uint16_t> group_to_send_through(const std::vector<GroupAccess>& wanted, bool explicit_alua);
base::Error no_path_into(std::uint16_t group);
// The error is Errc::invalid_argument if the target rejects the requested states.
base::Error move_error(const wire::ScsiReply& reply);

}  // namespace mpath
