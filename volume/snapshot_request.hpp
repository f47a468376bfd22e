#pragma once

#include <string>
#include <vector>

#include "base/result.hpp"

// Snapshots of LVM thin volumes and of ZFS need root, so `stmfd` asks `stmfvold` for them. These requests have nothing
// to do with volumes, but use the same socket.
namespace volume {

enum class SnapshotOperation : std::uint8_t {
    list,
    create,
    remove,
    // Makes the snapshot readable until `close`, and returns where.
    open,
    close,
    // Returns the path of the new store.
    clone,
    // This removes only what `clone` has made of the same store.
    remove_clone,
};

struct SnapshotRequest {
    SnapshotOperation operation = SnapshotOperation::list;
    std::string store;  // This is the path of a device, or of a file on ZFS.
    std::string name;
    std::string clone_name;
};

struct SnapshotReply {
    struct Entry {
        std::string name;
        std::uint64_t created = 0;  // This is in Unix seconds.
        std::uint64_t size_bytes = 0;
    };

    std::vector<Entry> snapshots;
    std::string path;
};

// A reply lists no more snapshots than this, and so no more are made of one store.
constexpr std::size_t max_snapshots = 1024;

}  // namespace volume
