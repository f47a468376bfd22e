#include "stmfvold/snapshots/requests.hpp"

#include <algorithm>

#include "base/log.hpp"
#include "stmfvold/allow_list.hpp"
#include "stmfvold/snapshots/snapshot_source.hpp"
#include "stmfvold/system/failure.hpp"
#include "volume/helper_protocol.hpp"

namespace stmfvold::snapshots {
namespace {

using volume::SnapshotOperation;

std::unique_ptr<SnapshotSource> source_at(const Settings& settings, const std::string& path) {
    struct stat store {};
    if (::stat(path.c_str(), &store) != 0) fail_to("find", path);
    auto source = find_thin_volume(store);
    if (!source) source = find_in_zfs(settings, path, store);
    if (!source) fail(Errc::not_found, "{} is neither an LVM thin volume nor on ZFS", path);
    return source;
}

// A daemon that runs as root could do all this by itself.
void require_allowed(const Settings& settings, const std::string& container) {
    const auto covers = [&](const std::string& entry) {
        return container == entry || container.starts_with(entry + "/");
    };
    if (settings.user == 0 || std::ranges::any_of(read_allow_list(settings.config_dir, snapshot_list_name), covers))
        return;
    fail(Errc::permission, "root has not allowed snapshots in {0}; on each node, add the line {0} to {1}/{2}",
         container, settings.config_dir, snapshot_list_name);
}

volume::SnapshotReply perform(const SnapshotSource& source, const volume::SnapshotRequest& request) {
    switch (request.operation) {
        case SnapshotOperation::list: return {source.list()};
        case SnapshotOperation::create: source.create(request.name); break;
        case SnapshotOperation::remove: source.remove(request.name); break;
        case SnapshotOperation::open: return {.path = source.open(request.name)};
        case SnapshotOperation::close: source.close(request.name); break;
        case SnapshotOperation::clone: return {.path = source.clone(request.name, request.clone_name)};
        case SnapshotOperation::remove_clone: source.remove_clone(request.clone_name); break;
    }
    return {};
}

}  // namespace

base::Result<volume::SnapshotReply> carry_out(const Settings& settings, const volume::SnapshotRequest& request) {
    const std::string what =
        fmt::format("snapshots of {}: {} {}", request.store, name_of(request.operation), request.name);
    try {
        const auto source = source_at(settings, request.store);
        require_allowed(settings, source->container());
        volume::SnapshotReply reply = perform(*source, request);
        if (request.operation != SnapshotOperation::list) base::log::limited(base::log::Level::info, "{}: done", what);
        return reply;
    } catch (const Failure& failure) {
        base::log::limited(base::log::Level::warning, "{}: {}", what, failure.what());
        return base::Error{failure.code, failure.what()};
    }
}

}  // namespace stmfvold::snapshots
