#pragma once

#include <functional>

#include "lu/store/snapshots.hpp"

namespace volume {
struct SnapshotReply;
struct SnapshotRequest;
}  // namespace volume

namespace lu {

// Has the root helper carry out a request, and blocks until it has.
using SnapshotHelper = std::function<base::Result<volume::SnapshotReply>(const volume::SnapshotRequest&)>;

// These are the snapshots of an LVM thin volume, a zvol or a file on ZFS.
std::unique_ptr<Snapshots> helper_snapshots(std::string path, SnapshotHelper helper);

}  // namespace lu
