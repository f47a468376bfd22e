#pragma once

#include "stmf/node/node.hpp"
#include "stmf/volumes/volume_controller.hpp"

// Moving logical units between the nodes. move_lus() is the mechanism, and the others are the reasons for a move.
namespace stmf {

base::Error not_paired();

// Pursues the goal for the LUs and the rest of their groups. To take or give an LU in a volume is to move that volume
// with all its LUs, and `volumes` move even if they have none. A group that does not move whole is moved back. If one
// of several LUs fails, the error says which have moved and which have not, unless a cluster manager asked.
base::Task<base::Result<void>> move_lus(Node& node, const std::vector<base::Guid>& guids, alua::event::Wanted wanted,
                                        const std::vector<VolumePtr>& volumes = {});
// Takes these volumes, or gives them to the peer.
base::Task<base::Result<void>> move_volumes(Node& node, std::vector<VolumePtr> volumes, alua::event::Wanted wanted);

// An empty list means every LU and volume. With `force`, the metadata of an LU that is named is rebuilt if it is an
// empty file.
base::Task<base::Result<void>> take_over(Node& node, std::vector<base::Guid> guids, bool force);
// This is for a cluster manager. It leaves what waits for a person, and `force` stands in only for proof.
base::Task<base::Result<void>> take_over_unattended(Node& node, std::vector<base::Guid> guids, bool force);
// Has the peer serve these LUs. An empty list means every LU.
base::Task<base::Result<void>> give_to_peer(Node& node, std::vector<base::Guid> guids);
// Counts the LUs that are not active on the node to which fail_back() would move them.
std::size_t count_away_from_home(const Node& node);
// Moves every LU that has a preferred node there, in either direction.
base::Task<base::Result<void>> fail_back(Node& node);
// Releases the LU, so that no node serves it until one is asked to.
base::Task<base::Result<void>> standby_lu(Node& node, base::Guid guid);

// Carries out a host's SET TARGET PORT GROUPS.
base::Task<base::Result<void>> move_for_host(Node& node, base::Guid guid, bool here, scsi::NexusId sender);
// Offers the peer an LU whose store fails here.
base::Task<> move_after_fault(Node& node, LuPtr lu);
// Gives every active LU to the peer, because hosts cannot reach this node's portals.
base::Task<base::Result<void>> move_after_portal_loss(Node& node);
// Gives the LU to the peer if the rest of its group is there. If that fails, `status` says that the group is split.
base::Task<> move_to_its_group(Node& node, base::Guid guid);
// Gives every active LU to the peer, for a shutdown, and moves none back. It ends with whether any has moved.
base::Task<bool> move_all_to_peer(Node& node);

}  // namespace stmf
