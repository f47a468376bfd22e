#include "stmfvold/xfs.hpp"

#include <fcntl.h>
#include <sys/ioctl.h>
#include <sys/mount.h>
#include <sys/stat.h>

#include "stmfvold/system/block_device.hpp"
#include "stmfvold/system/child.hpp"
#include "stmfvold/system/failure.hpp"
#include "stmfvold/system/files.hpp"

namespace stmfvold {
namespace {

constexpr auto mount_limit = 120s;
constexpr auto unmount_limit = 60s;
constexpr auto format_limit = 240s;

// These come from linux/fs.h, which clashes with sys/mount.h.
constexpr auto get_flags_ioctl = _IOR('f', 1, long);
constexpr auto set_flags_ioctl = _IOW('f', 2, long);
constexpr int immutable_flag = 0x10;

// The folder's mode stops everyone but root. This stops root too, on the file systems that have the flag.
void set_immutable(const std::string& path, bool is_immutable) {
    const base::Fd folder = base::Fd(::open(path.c_str(), O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC));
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

Xfs::Xfs(const Settings& settings, const volume::Definition& definition, const DeviceStorage& storage)
    : settings_(settings),
      storage_(storage),
      id_(definition.id),
      folder_(settings.folder_of(definition.name)),
      mount_point_(settings, folder_) {}

void Xfs::start() const {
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

void Xfs::remove() const {
    set_immutable(folder_, false);
    ::rmdir(folder_.c_str());
}

void Xfs::format() const {
    // Sectors of 4096 bytes suit any disk that may replace this one. Discarding a large disk could take minutes.
    run({"mkfs.xfs", "-q", "-f", "-K", "-s", "size=4096", "-L", "twinstar", "-m", "reflink=1,uuid=" + uuid_of(id_),
         storage_.device()},
        format_limit);
    mount();
    run_in_child("preparing " + folder_, mount_limit, [&] {
        mount_point_.make_marker();
        if (::chmod(folder_.c_str(), 0750) != 0) fail_to("protect", folder_);
        return "";
    });
}

void Xfs::mount() const {
    start();
    const std::string device = storage_.device();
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
        mount_point_.give_to_daemon();
        return "";
    });
}

void Xfs::unmount() const {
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

void Xfs::grow() const { run({"xfs_growfs", "-d", folder_}, format_limit); }

}  // namespace stmfvold
