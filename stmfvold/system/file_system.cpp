#include "stmfvold/system/file_system.hpp"

#include <fcntl.h>
#include <sys/ioctl.h>
#include <sys/mount.h>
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

namespace stmfvold {
namespace {

constexpr auto mount_limit = 120s;
constexpr auto unmount_limit = 60s;
constexpr auto format_limit = 240s;
constexpr auto statfs_limit = 500ms;
// A process that has just died takes a moment to close its files.
constexpr auto closing_limit = 3s;

// These come from linux/fs.h, which clashes with sys/mount.h, and from xfsprogs' headers.
constexpr auto get_flags_ioctl = _IOR('f', 1, long);
constexpr auto set_flags_ioctl = _IOW('f', 2, long);
constexpr int immutable_flag = 0x10;
constexpr auto shutdown_ioctl = _IOR('X', 125, std::uint32_t);
constexpr std::uint32_t shutdown_without_flush = 2;

base::Fd open_folder(const std::string& path) {
    return base::Fd(::open(path.c_str(), O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC));
}

// The folder's mode stops everyone but root. This stops root too, on the file systems that have the flag.
void set_immutable(const std::string& path, bool is_immutable) {
    const base::Fd folder = open_folder(path);
    int flags = 0;
    if (::ioctl(folder.get(), get_flags_ioctl, &flags) != 0) return;
    const int wanted = is_immutable ? flags | immutable_flag : flags & ~immutable_flag;
    if (wanted != flags) ::ioctl(folder.get(), set_flags_ioctl, &wanted);
}

std::string uuid_of(const std::string& id) {
    return fmt::format("{}-{}-{}-{}-{}", id.substr(0, 8), id.substr(8, 4), id.substr(12, 4), id.substr(16, 4),
                       id.substr(20));
}

}  // namespace

FileSystem::FileSystem(const Settings& settings, const volume::Definition& definition)
    : settings_(settings), id_(definition.id), folder_(settings.folder_of(definition.name)) {}

void FileSystem::prepare() const {
    if (is_mounted()) return;
    make_folder(settings_.mount_dir, 0755);
    // Mounts are listed under their real paths, so this one would never be seen.
    if (real_path_of(settings_.mount_dir) != settings_.mount_dir) {
        fail(Errc::invalid_argument, "{} leads through a link; give stmfvold the real path with --mount-dir",
             settings_.mount_dir);
    }
    make_folder(folder_, 0);
    set_immutable(folder_, true);
    // Loading the module now keeps that time out of a failover.
    if (contents_of("/proc/filesystems").find("\txfs\n") == std::string::npos) run({"modprobe", "xfs"}, mount_limit);
}

void FileSystem::remove_folder() const {
    set_immutable(folder_, false);
    ::rmdir(folder_.c_str());
}

void FileSystem::format(const std::string& device) const {
    // Sectors of 4096 bytes suit any disk that may replace this one. Discarding a large disk could take minutes.
    run({"mkfs.xfs", "-q", "-f", "-K", "-s", "size=4096", "-L", "twinstar", "-m", "reflink=1,uuid=" + uuid_of(id_),
         device},
        format_limit);
    mount(device);
    run_in_child("preparing " + folder_, mount_limit, [&] {
        const std::string marker = fmt::format("{}/{}", folder_, volume::marker_file);
        must(base::create_file(marker, std::string(4096, '\0')));
        if (::chown(marker.c_str(), settings_.user, settings_.group) != 0) fail_to("give away", marker);
        if (::chmod(folder_.c_str(), 0750) != 0) fail_to("protect", folder_);
        return "";
    });
}

void FileSystem::mount(const std::string& device) const {
    prepare();
    run_in_child("mounting " + folder_, mount_limit, [&] {
        // What this machine has cached is from before the other node wrote.
        if (const base::Fd file(::open(device.c_str(), O_RDONLY | O_CLOEXEC)); ::ioctl(file.get(), BLKFLSBUF) != 0) {
            fail_to("drop the cache of", device);
        }
        if (read_xfs_superblock(device).value_or(XfsSuperblock()).id != id_) {
            fail(Errc::damaged, "{} does not hold the volume's XFS, whose UUID is {}; check it with `xfs_repair -n`",
                 device, uuid_of(id_));
        }
        if (::mount(device.c_str(), folder_.c_str(), "xfs", MS_NOATIME | MS_NODEV | MS_NOSUID | MS_NOEXEC, "") != 0) {
            fail_to("mount", device);
        }
        give_to_daemon();
        return "";
    });
}

// The daemon's user may have another number on each node. No link is followed, so nothing outside the volume can
// change hands.
void FileSystem::give_to_daemon() const {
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

void FileSystem::unmount() const {
    if (!is_mounted()) return;
    run_in_child("unmounting " + folder_, unmount_limit, [&] {
        int failure = 0;
        holds_within(closing_limit, [&] {
            failure = ::umount2(folder_.c_str(), UMOUNT_NOFOLLOW) == 0 ? 0 : errno;
            return failure != EBUSY;
        });
        if (failure == EBUSY) {
            fail(Errc::busy, "a file in {0} is still open; `fuser -vm {0}` shows which program must close it", folder_);
        }
        errno = failure;
        if (failure != 0) fail_to("unmount", folder_);
        return "";
    });
}

void FileSystem::shut_down() const {
    if (!is_mounted()) return;
    run_in_child("shutting down " + folder_, closing_limit, [&] {
        const base::Fd folder = open_folder(folder_);
        // If it was unmounted just now, the folder is on the file system that holds the mount points.
        struct stat inside {};
        struct stat outside {};
        if (::fstat(folder.get(), &inside) != 0 || ::stat(settings_.mount_dir.c_str(), &outside) != 0) return "";
        if (inside.st_dev == outside.st_dev) return "";
        if (::ioctl(folder.get(), shutdown_ioctl, &shutdown_without_flush) != 0) fail_to("shut down", folder_);
        return "";
    });
}

void FileSystem::grow() const { run({"xfs_growfs", "-d", folder_}, format_limit); }

bool FileSystem::is_mounted() const {
    return std::ranges::any_of(read_mounts(), [&](const Mount& mount) { return mount.folder == folder_; });
}

void FileSystem::inspect(volume::State& state) const {
    state.is_mounted = is_mounted();
    if (!state.is_mounted) return;
    // XFS answers this from memory, and with EIO once it has shut down.
    struct stat root {};
    state.is_broken = ::stat(folder_.c_str(), &root) != 0 && errno == EIO;
    if (state.is_broken || state.mirror.is_frozen) return;
    try {
        const std::string sizes = run_in_child("measuring " + folder_, statfs_limit, [&] {
            struct statfs space {};
            if (::statfs(folder_.c_str(), &space) != 0) fail_to("measure", folder_);
            const auto block_bytes = static_cast<std::uint64_t>(space.f_bsize);
            return fmt::format("{} {}", space.f_blocks * block_bytes, space.f_bavail * block_bytes);
        });
        const auto numbers = split(sizes, " ");
        state.size_bytes = base::parse_number(numbers.at(0)).value_or(0);
        state.free_bytes = base::parse_number(numbers.at(1)).value_or(0);
    } catch (const Failure&) {
        // Some kernels wait for I/O in statfs, and the rest of the state matters most when that is stuck.
    }
}

void require_unclaimed(const std::string& device) {
    run_in_child("opening " + device, 2 * closing_limit, [&] {
        if (holds_within(closing_limit, [&] { return !is_claimed(device); })) return "";
        fail(Errc::busy, "{0} is still in use; `grep -l {0} /proc/*/mounts` shows which programs have it mounted",
             device);
    });
}

}  // namespace stmfvold
