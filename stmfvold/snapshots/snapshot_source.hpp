#pragma once

#include <sys/stat.h>

#include <memory>

#include "stmfvold/settings.hpp"
#include "stmfvold/system/waiting.hpp"
#include "volume/snapshot_request.hpp"

namespace stmfvold::snapshots {

constexpr Duration tool_limit = 120s;

// A store that LVM or ZFS makes snapshots of. volume::SnapshotOperation describes the calls. They touch only the
// snapshots and clones that this helper has made of this store, and never the site's own.
class SnapshotSource {
public:
    virtual ~SnapshotSource() = default;

    // This is what root must have allowed: the volume group, or the dataset or one above it.
    virtual std::string container() const = 0;

    virtual std::vector<volume::SnapshotReply::Entry> list() const = 0;
    virtual void create(const std::string& name) const = 0;
    virtual void remove(const std::string& name) const = 0;
    virtual std::string open(const std::string& name) const = 0;
    virtual void close(const std::string& name) const = 0;
    virtual std::string clone(const std::string& name, const std::string& clone_name) const = 0;
    virtual void remove_clone(const std::string& clone_name) const = 0;
};

// These return null if the store is not of their kind.
std::unique_ptr<SnapshotSource> find_thin_volume(const struct stat& store);
std::unique_ptr<SnapshotSource> find_in_zfs(const Settings& settings, const std::string& path,
                                            const struct stat& store);

}  // namespace stmfvold::snapshots
