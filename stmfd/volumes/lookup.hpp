#pragma once

#include "stmfd/admin/call.hpp"

// Finding a volume, and the node on which a command about it must run.
namespace stmfd {

// Throws a Refusal if the pair has no such volume.
stmf::VolumePtr volume_named(const Services& services, const std::string& name);
// Waits for a move to end, and ends with whether the call should go to the peer, because that has the volume.
base::Task<bool> is_for_peers_volume(const Call& call, stmf::VolumePtr volume);
// The same for the volume that holds the parameter "path". It ends with false if there is none.
base::Task<bool> is_path_in_peers_volume(const Call& call);
// Whether the peer is to make an LU of "path": it has that volume, or else this node is in maintenance.
base::Task<bool> is_new_lu_for_peer(const Call& call);

}  // namespace stmfd
