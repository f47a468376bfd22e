#pragma once

#include "stmfvold/settings.hpp"
#include "volume/snapshot_request.hpp"

namespace stmfvold::snapshots {

// It fails with Errc::not_found if the store is neither an LVM thin volume nor on ZFS.
base::Result<volume::SnapshotReply> carry_out(const Settings& settings, const volume::SnapshotRequest& request);

}  // namespace stmfvold::snapshots
