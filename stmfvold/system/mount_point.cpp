#include "stmfvold/system/mount_point.hpp"

#include <fcntl.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <sys/statfs.h>

#include <algorithm>

#include "base/file.hpp"
#include "base/strings/text.hpp"
#include "stmfvold/system/block_device.hpp"
#include "stmfvold/system/child.hpp"
#include "stmfvold/system/failure.hpp"
#include "stmfvold/system/files.hpp"
#include "stmfvold/system/mounts.hpp"
#include "volume/definition.hpp"

namespace stmfvold {
namespace {

constexpr auto statfs_limit = 500ms;
// These come from xfsprogs' headers, and ext4 has the same.
constexpr auto shutdown_ioctl = _IOR('X', 125, std::uint32_t);
constexpr std::uint32_t shutdown_without_flush = 2;

}  // namespace

bool MountPoint::is_mounted() const {
    return std::ranges::any_of(read_mounts(), [&](const Mount& mount) { return mount.folder == folder_; });
}

void MountPoint::inspect(volume::State& state) const {
    state.is_mounted = is_mounted();
    if (!state.is_mounted || state.mirror.is_frozen) return;
    try {
        const std::string sizes = run_in_child("measuring " + folder_, statfs_limit, [&] {
            // XFS answers this from memory, and with EIO once it has shut down.
            if (struct stat root{}; ::stat(folder_.c_str(), &root) != 0 && errno == EIO) return std::string();
            struct statfs space {};
            if (::statfs(folder_.c_str(), &space) != 0) fail_to("measure", folder_);
            const auto block_bytes = static_cast<std::uint64_t>(space.f_bsize);
            return fmt::format("{} {}", space.f_blocks * block_bytes, space.f_bavail * block_bytes);
        });
        state.is_broken = sizes.empty();
        if (state.is_broken) return;
        const auto numbers = split(sizes, " ");
        state.size_bytes = base::parse_number(numbers.at(0)).value_or(0);
        state.free_bytes = base::parse_number(numbers.at(1)).value_or(0);
    } catch (const Failure&) {
        // Some file systems wait for I/O here, and the rest of the state matters most when that is stuck.
    }
}

void MountPoint::shut_down() const {
    if (!is_mounted()) return;
    const std::string parent = folder_.substr(0, folder_.rfind('/') + 1);
    run_in_child("shutting down " + folder_, closing_limit, [&] {
        const base::Fd folder = base::Fd(::open(folder_.c_str(), O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC));
        // If it was unmounted just now, the folder is on the file system that holds the mount point.
        struct stat inside {};
        struct stat outside {};
        if (::fstat(folder.get(), &inside) != 0 || ::stat(parent.c_str(), &outside) != 0) return "";
        if (inside.st_dev == outside.st_dev) return "";
        if (::ioctl(folder.get(), shutdown_ioctl, &shutdown_without_flush) != 0 && errno != ENOTTY && errno != ENOSYS)
            fail_to("shut down", folder_);
        return "";
    });
}

// The daemon's user may have another number on each node. No link is followed, so nothing outside the volume can
// change hands.
void MountPoint::give_to_daemon() const {
    struct stat root {};
    if (::stat(folder_.c_str(), &root) != 0) fail_to("look at", folder_);
    if (root.st_uid == settings_.user) return;
    for (const std::string& name : names_in(folder_)) {
        const std::string path = folder_ + "/" + name;
        const base::Fd file(::open(path.c_str(), O_PATH | O_NOFOLLOW | O_CLOEXEC));
        struct stat entry {};
        if (::fstat(file.get(), &entry) != 0 || entry.st_uid != root.st_uid || entry.st_dev != root.st_dev) continue;
        if (::fchownat(file.get(), "", settings_.user, settings_.group, AT_EMPTY_PATH) != 0) fail_to("give away", path);
    }
    // The root comes last, so that a crash leaves the work to be done again.
    if (::chown(folder_.c_str(), settings_.user, settings_.group) != 0) fail_to("give away", folder_);
}

void MountPoint::make_marker() const {
    const std::string marker = fmt::format("{}/{}", folder_, volume::marker_file);
    write_new_file(marker, std::string(4096, '\0'), settings_.user, settings_.group);
}

}  // namespace stmfvold
