#include "lu/snapshots/helper_snapshots.hpp"

#include <fcntl.h>
#include <fmt/core.h>

#include "base/fd.hpp"
#include "base/file.hpp"
#include "lu/snapshots/atomic_draft.hpp"
#include "volume/snapshot_request.hpp"

namespace lu {
namespace {

using volume::SnapshotOperation;

base::Error errno_failure(std::string_view verb, const std::string& path, int number) {
    return {base::Errc::data_file,
            fmt::format("cannot {} {}: {}; check the storage that holds it", verb, path, base::describe_errno(number))};
}

// Every descriptor of a file or a device shares one cache, so this flushes what the open store has written.
base::Result<void> flush_path(const std::string& path) {
    const base::Fd file(::open(path.c_str(), O_RDONLY | O_CLOEXEC));
    if (!file || ::fdatasync(file.get()) != 0) return errno_failure("flush", path, errno);
    return {};
}

// The storage's own rollback would need the store closed, and on ZFS would destroy the later snapshots.
base::Result<void> copy_differences(const std::string& snapshot_path, Store& store, Extent disk,
                                    const std::atomic<bool>& is_stopped) {
    constexpr std::uint64_t step_bytes = 1U << 20;
    const base::Fd snapshot(::open(snapshot_path.c_str(), O_RDONLY | O_CLOEXEC));
    if (!snapshot) return errno_failure("open", snapshot_path, errno);
    for (std::uint64_t offset = 0; offset < disk.bytes; offset += step_bytes) {
        if (is_stopped) return restore_was_stopped();
        base::ByteVector bytes(std::min(step_bytes, disk.bytes - offset));
        std::size_t got = 0;
        if (const int failure = base::read_at(snapshot.get(), bytes, disk.offset + offset, got); failure != 0) {
            return errno_failure("read", snapshot_path, failure);
        }
        if (got == 0) return unless_fault(store.discard(offset, disk.bytes - offset), "write the disk");
        if (auto written = write_if_different(store, offset, bytes); !written) return written;
    }
    return {};
}

class HelperSnapshots final : public Snapshots {
public:
    HelperSnapshots(std::string path, SnapshotHelper helper) : path_(std::move(path)), helper_(std::move(helper)) {}

    base::Result<std::vector<Snapshot>> list() override {
        const auto reply = helper_({SnapshotOperation::list, path_});
        if (!reply) return reply.error().code == base::Errc::not_found ? makes_no_snapshots(path_) : reply.error();
        std::vector<Snapshot> snapshots;
        for (const auto& entry : reply->snapshots) snapshots.push_back({entry.name, entry.created, entry.size_bytes});
        return snapshots;
    }

    base::Result<std::unique_ptr<SnapshotDraft>> begin(const std::string& name,
                                                       std::uint64_t /*store_bytes*/) override {
        return std::unique_ptr<SnapshotDraft>(std::make_unique<AtomicDraft>([path = path_] { return flush_path(path); },
                                                                            step(SnapshotOperation::create, name),
                                                                            step(SnapshotOperation::remove, name)));
    }

    base::Result<void> remove(const std::string& name) override { return step(SnapshotOperation::remove, name)(); }

    base::Result<void> restore(const std::string& name, Store& store, Extent disk,
                               const std::atomic<bool>& is_stopped) override {
        const auto opened = helper_({SnapshotOperation::open, path_, name});
        if (!opened) return opened.error();
        base::Result<void> copied = copy_differences(opened->path, store, disk, is_stopped);
        // What stays open does no harm, and the next `open` or `remove` closes it.
        std::ignore = step(SnapshotOperation::close, name)();
        return copied;
    }

    base::Result<std::string> clone(const std::string& name, const std::string& clone_name) override {
        const auto cloned = helper_({SnapshotOperation::clone, path_, name, clone_name});
        if (!cloned) return cloned.error();
        // A clone of a ZFS file system has a copy of the metadata, which describes the original.
        if (!cloned->path.starts_with("/dev/")) ::unlink((cloned->path + ".stmf").c_str());
        return cloned->path;
    }

    void remove_clone(const std::string& clone_name) override {
        std::ignore = helper_({SnapshotOperation::remove_clone, path_, "", clone_name});
    }

private:
    AtomicDraft::Step step(SnapshotOperation operation, const std::string& name) const {
        return [helper = helper_, request = volume::SnapshotRequest{operation, path_, name}]() -> base::Result<void> {
            const auto reply = helper(request);
            if (!reply) return reply.error();
            return {};
        };
    }

    const std::string path_;
    const SnapshotHelper helper_;
};

}  // namespace

std::unique_ptr<Snapshots> helper_snapshots(std::string path, SnapshotHelper helper) {
    return std::make_unique<HelperSnapshots>(std::move(path), std::move(helper));
}

}  // namespace lu
