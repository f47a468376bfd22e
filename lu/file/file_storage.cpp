#include "lu/file/file_storage.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <linux/fs.h>
#include <linux/magic.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <sys/statfs.h>
#include <sys/sysmacros.h>

#include <array>
#include <filesystem>

#include "base/crc32c.hpp"
#include "base/file.hpp"
#include "base/log.hpp"
#include "base/random.hpp"
#include "lu/device/layers.hpp"
#include "lu/device/other_users.hpp"
#include "lu/file/creation.hpp"
#include "lu/file/file_store.hpp"
#include "lu/file/fingerprint.hpp"
#include "lu/file/inspection.hpp"
#include "lu/file/mounts.hpp"
#include "lu/file/usage.hpp"
#include "lu/snapshots/reflink_snapshots.hpp"
#include "volume/snapshot_request.hpp"

namespace lu {
namespace {

using base::Errc;
using base::Error;

// A store's lock is lock_base + token bytes long. It thus covers the largest disk, and its length shows the token.
constexpr std::uint64_t lock_base = 1ULL << 62;

std::string cure_for(int number) {
    if (number == ENOENT) return "check the path, and that its storage is mounted";
    if (number == EACCES || number == EPERM) return fmt::format("let stmfd's user, {}, write there", base::user_name());
    if (number == EROFS) return "mount its file system read-write";
    if (number == EMFILE || number == ENFILE) return "raise stmfd's limit on open files";
    return "check the storage that holds it";
}

Error open_error(Errc code, const std::string& path, int number) {
    return {code, fmt::format("cannot open {}: {}; {}", path, base::describe_errno(number), cure_for(number))};
}

struct OpenFile {
    base::Fd fd;
    struct stat status {};
};

// O_NONBLOCK is there only so that a FIFO at the path cannot hang the open.
base::Result<OpenFile> open_file(const std::string& path, int flags, Errc if_missing, Errc otherwise,
                                 int* number = nullptr) {
    OpenFile file{base::Fd(::open(path.c_str(), flags | O_CLOEXEC | O_NOCTTY | O_NONBLOCK, 0660))};
    if (!file.fd || ::fstat(file.fd.get(), &file.status) != 0 || ::fcntl(file.fd.get(), F_SETFL, 0) != 0) {
        if (number != nullptr) *number = errno;
        return open_error(errno == ENOENT ? if_missing : otherwise, path, errno);
    }
    if (!S_ISREG(file.status.st_mode) && !S_ISBLK(file.status.st_mode)) {
        return Error{otherwise, fmt::format("{} is neither a regular file nor a block device; name one that is", path)};
    }
    return file;
}

// Opens the store for writing if possible, and otherwise for reading. Some kernels refuse to open a mounted device for
// writing, with EBUSY.
base::Result<OpenFile> open_store_file(const std::string& path) {
    int number = 0;
    auto file = open_file(path, O_RDWR, Errc::data_file, Errc::data_file, &number);
    const bool may_be_readable = number == EACCES || number == EPERM || number == EROFS || number == EBUSY;
    return may_be_readable ? open_file(path, O_RDONLY, Errc::data_file, Errc::data_file) : std::move(file);
}

std::string why_read_only(const std::string& path, const OpenFile& file) {
    if (::faccessat(AT_FDCWD, path.c_str(), W_OK, AT_EACCESS) != 0)
        return open_error(Errc::data_file, path, errno).message;
    struct statx more {};
    if (::statx(file.fd.get(), "", AT_EMPTY_PATH, 0, &more) == 0 && (more.stx_attributes & STATX_ATTR_APPEND) != 0) {
        return fmt::format("{} can only be appended to; end that with chattr -a", path);
    }
    int read_only = 0;
    if (!S_ISBLK(file.status.st_mode) || ::ioctl(file.fd.get(), BLKROGET, &read_only) != 0 || read_only == 0) return "";
    return fmt::format("{} is a read-only device; make it writable", path);
}

// Returns nothing if the file system does not keep the time at which a file was created.
std::optional<std::string> birth_time_of(const struct statx& file) {
    if ((file.stx_mask & STATX_BTIME) == 0) return std::nullopt;
    return fmt::format("{}.{:09}", file.stx_btime.tv_sec, file.stx_btime.tv_nsec);
}

// The identity uses inode numbers and world-wide names, which unlike device numbers are the same on every machine. The
// first files of two new file systems get the same inode number, so the creation time is included too.
std::string identity_of(const OpenFile& file) {
    const struct stat& status = file.status;
    if (!S_ISBLK(status.st_mode)) {
        struct statx more {};
        const bool is_known = ::statx(file.fd.get(), "", AT_EMPTY_PATH, STATX_BTIME, &more) == 0;
        const std::optional<std::string> born = is_known ? birth_time_of(more) : std::nullopt;
        const std::string inode = file_identity(status.st_ino);
        return born ? fmt::format("{}, born {}", inode, *born) : inode;
    }
    const std::string device = fmt::format("/sys/dev/block/{}:{}/", major(status.st_rdev), minor(status.st_rdev));
    for (const char* source :
         {"wwid", "device/wwid", "dm/uuid", "serial", "../wwid", "../device/wwid", "../serial", "loop/backing_file"}) {
        const std::string name = base::first_line_of(device + source);
        if (!name.empty()) return "device " + name + base::first_line_of(device + "partition");
    }
    return std::string(nameless_device);
}

// An overlay file system shows a file under another device number, with the same inode number and creation time. So do
// two clones of a file system, which share no blocks. These regions therefore overlap only if one is in an overlay.
std::optional<Region> region_across_overlays(const std::string& path) {
    struct statx file {};
    struct statfs system {};
    if (::statx(AT_FDCWD, path.c_str(), 0, STATX_TYPE | STATX_INO | STATX_BTIME, &file) != 0 ||
        !S_ISREG(file.stx_mode) || ::statfs(path.c_str(), &system) != 0) {
        return std::nullopt;
    }
    const std::optional<std::string> born = birth_time_of(file);
    if (!born) return std::nullopt;
    return Region{.root = fmt::format("born {} {}", file.stx_ino, *born),
                  .inode = file.stx_ino,
                  .is_whole = system.f_type == OVERLAYFS_SUPER_MAGIC};
}

bool may_be_thin_volume_or_zvol(dev_t device) {
    const std::string folder = fmt::format("/sys/dev/block/{}:{}", major(device), minor(device));
    std::error_code failure;
    return base::first_line_of(folder + "/dm/uuid").starts_with("LVM-") ||
           std::filesystem::canonical(folder, failure).filename().string().starts_with("zd");
}

// Ties writes through `fd` to the NFS lease, by taking a lock. An NFS client fails a write through a file description
// whose lock has expired, so a write that a long pause has made stale cannot land. The lock is on a random byte that
// nobody else wants, so that a node that hangs does not block the other.
int tie_to_lease(int fd) {
    struct flock lock {
        .l_type = F_WRLCK, .l_whence = SEEK_SET,
        .l_start = static_cast<off_t>(lock_base + base::random_id() % lock_base), .l_len = 1
    };
    return !is_on_nfs(fd) || ::fcntl(fd, F_OFD_SETLK, &lock) == 0 ? 0 : errno;
}

// A PosixMetaFile keeps an LU's metadata in a file or on a block device, and empties its cache for each read().
class PosixMetaFile final : public MetaFile {
public:
    explicit PosixMetaFile(base::Fd fd) : fd_(std::move(fd)) { ::posix_fadvise(fd_.get(), 0, 0, POSIX_FADV_RANDOM); }

    int read(std::uint64_t offset, base::MutableBytes into) override {
        ::posix_fadvise(fd_.get(), 0, 0, POSIX_FADV_DONTNEED);
        return read_cached(offset, into);
    }

    int read_cached(std::uint64_t offset, base::MutableBytes into) override {
        std::size_t got = 0;
        const int failure = base::read_at(fd_.get(), into, offset, got);
        std::fill(into.begin() + static_cast<std::ptrdiff_t>(got), into.end(), 0);
        return failure;
    }

    int write_durably(std::uint64_t offset, base::Bytes bytes) override {
        if (const int failure = base::write_at(fd_.get(), bytes, offset); failure != 0) return failure;
        return flush();
    }

    int flush() override { return ::fdatasync(fd_.get()) == 0 ? 0 : errno; }

private:
    base::Fd fd_;
};

// FileStorage examines, locks and opens the files and block devices that this machine can reach.
class FileStorage final : public Storage {
public:
    FileStorage(base::Workers& workers, const std::string& state_dir, SnapshotHelper helper)
        : workers_(workers), helper_(std::move(helper)), device_meta_dir_(state_dir + "/meta") {
        Ring::is_allowed();
    }

    base::Result<StoreState> look(const std::string& path) override {
        const auto file = open_file(path, O_RDONLY, Errc::data_file, Errc::data_file);
        if (!file) return file.error();
        const off_t size = ::lseek(file->fd.get(), 0, SEEK_END);
        struct flock lock {
            .l_type = F_WRLCK, .l_whence = SEEK_SET
        };
        if (size < 0 || ::fcntl(file->fd.get(), F_OFD_GETLK, &lock) != 0)
            return open_error(Errc::data_file, path, errno);

        StoreState seen{identity_of(*file), static_cast<std::uint64_t>(size), S_ISBLK(file->status.st_mode)};
        seen.why_read_only = why_read_only(path, *file);
        seen.locked = lock.l_type != F_UNLCK;
        const bool on_nfs = !seen.is_device && is_on_nfs(file->fd.get());
        seen.lock_may_expire = on_nfs && file_system_type(file->status.st_dev) == "nfs4";
        seen.holder_is_silent = seen.lock_may_expire && !seen.locked;
        const auto length = static_cast<std::uint64_t>(lock.l_len);
        // Before NFSv4 a write names no lock, and lands even after the lock is lost. Such a lock must not count as
        // proof, so its token is not reported.
        if (seen.locked && length > lock_base && on_nfs == seen.lock_may_expire) seen.lock_token = length - lock_base;
        seen.usual_meta_is_private = seen.is_device;
        std::error_code failure;
        seen.usual_meta_path =
            seen.is_device ? device_meta_path(path) : std::filesystem::canonical(path, failure).string() + ".stmf";
        if (failure) return open_error(Errc::data_file, path, failure.value());
        return seen;
    }

    Fingerprint fingerprint(const std::string& path, Use use, bool reads) override {
        return fingerprint_of(path, use, reads);
    }

    Usage usage(const std::string& path) override { return usage_of(path); }

    // ZFS may have reflinks too, but that can change with a setting, and its snapshots must still be found then.
    base::Result<std::unique_ptr<Snapshots>> snapshots_of(const std::string& path) override {
        auto file = open_file(path, O_RDONLY, Errc::data_file, Errc::data_file);
        if (!file) return file.error();
        const dev_t device = file->status.st_rdev;
        if (!S_ISBLK(file->status.st_mode) && !is_on_zfs(file->status.st_dev)) {
            return reflink_snapshots(path, std::move(file->fd));
        }
        const bool is_other_device = S_ISBLK(file->status.st_mode) && !may_be_thin_volume_or_zvol(device);
        if (!helper_ || is_other_device) return makes_no_snapshots(path);
        return helper_snapshots(path, helper_);
    }

    Inspection inspect(const std::string& path) override {
        const auto file = open_file(path, O_RDONLY, Errc::data_file, Errc::data_file);
        return file ? inspect_store(file->fd.get(), file->status) : Inspection();
    }

    std::vector<Region> regions_of(const std::string& path) override {
        struct stat status {};
        if (::stat(path.c_str(), &status) != 0) return {};
        std::vector<Region> regions = layers_of(status).regions;
        if (const auto region = region_across_overlays(path)) regions.push_back(*region);
        return regions;
    }

    std::vector<LoopInUse> loops_in_use() override { return find_loops_in_use(); }

    std::string indirect_user_of(const std::string& path) override {
        struct stat status {};
        return ::stat(path.c_str(), &status) == 0 ? user_across_loops(status) : "";
    }

    base::Result<std::shared_ptr<Store>> open(const std::string& path, std::uint64_t token) override {
        auto file = open_store_file(path);
        if (!file) return file.error();
        if (is_on_nfs(file->fd.get()) && base::first_line_of("/sys/module/nfs/parameters/recover_lost_locks") == "Y") {
            return Error{Errc::data_file, fmt::format("{} is on NFS, and this kernel would go on writing to it after "
                                                      "losing its lock; set nfs.recover_lost_locks=0",
                                                      path)};
        }
        if (const int failure = lock_store_file(file->fd.get(), lock_base + token); failure != 0) {
            if (failure == EAGAIN || failure == EACCES) {
                return Error{Errc::file_in_use,
                             fmt::format("{} is already served, or locked by another program; stop that first", path)};
            }
            return Error{Errc::data_file, fmt::format("cannot lock {}: {}; put it on storage that has file locks", path,
                                                      base::describe_errno(failure))};
        }
        // The size is read only after locking, because the last owner may have made the file longer.
        const off_t size = ::lseek(file->fd.get(), 0, SEEK_END);
        if (size < 0) return open_error(Errc::data_file, path, errno);
        auto access = std::make_shared<Access>(file->fd.get(), file->status, lock_base + token);
        return std::shared_ptr<Store>(std::make_shared<FileStore>(
            std::move(file->fd), path, static_cast<std::uint64_t>(size), std::move(access), workers_));
    }

    base::Result<std::unique_ptr<MetaFile>> open_meta(const std::string& path, Open how) override {
        const bool create = how == Open::create;
        if (create && path.starts_with(device_meta_dir_ + "/") && ::mkdir(device_meta_dir_.c_str(), 0700) == 0) {
            base::sync_folder_of(device_meta_dir_);
        }
        const int flags = how == Open::read ? O_RDONLY : O_RDWR | (create ? O_CREAT : 0);
        auto file = open_file(path, flags, create ? Errc::meta_file : Errc::not_found, Errc::meta_file);
        if (!file) return file.error();
        if (const int failure = create && S_ISREG(file->status.st_mode) ? base::sync_folder_of(path) : 0;
            failure != 0) {
            return open_error(Errc::meta_file, path, failure);
        }
        if (const int failure = how != Open::read ? tie_to_lease(file->fd.get()) : 0; failure != 0) {
            return open_error(Errc::meta_file, path, failure);
        }
        return std::unique_ptr<MetaFile>(std::make_unique<PosixMetaFile>(std::move(file->fd)));
    }

    base::Result<FoundStore> find_or_create(const WantedStore& wanted, std::span<const KnownStore> known) override {
        return find_or_create_file(wanted, known);
    }

    void remove_unless_locked(const std::string& path, const std::string& victim) override {
        remove_file_unless_locked(path, victim);
    }

    MetaPresence meta_file_at(const std::string& path) override {
        struct stat file {};
        if (::stat(path.c_str(), &file) != 0) return MetaPresence::none;
        return S_ISREG(file.st_mode) && file.st_size == 0 ? MetaPresence::empty_file : MetaPresence::something;
    }

    void remove_meta(const std::string& path) override { ::unlink(path.c_str()); }
    std::string spare_meta_path(const std::string& path) const override { return device_meta_path(path); }
    int write_marker(const std::string& path, MarkerWrite how) override {
        constexpr std::size_t block_bytes = 4096;
        alignas(block_bytes) static const std::array<std::uint8_t, block_bytes> block{};
        const int mode = how == MarkerWrite::direct ? O_DIRECT : O_DSYNC;
        const base::Fd file(::open(path.c_str(), O_WRONLY | O_CREAT | mode | O_NOFOLLOW | O_CLOEXEC, 0600));
        return file ? base::write_at(file.get(), block, 0) : errno;
    }

    const std::string& kernel() const override { return kernel_; }

private:
    // The name is made from the path as typed, because a path such as /dev/zvol/tank/v or /dev/disk/by-id/x stays the
    // same when the device node that it points to changes.
    std::string device_meta_path(const std::string& path) const {
        constexpr std::size_t max_name_bytes = 200;
        std::string name = path.substr(path.size() - std::min(path.size(), max_name_bytes));
        std::replace(name.begin(), name.end(), '/', '_');
        return fmt::format("{}/{}-{:08x}.stmf", device_meta_dir_, name, base::crc32c(base::bytes_of(path)));
    }

    base::Workers& workers_;
    const SnapshotHelper helper_;
    std::string device_meta_dir_;
    std::string kernel_ = base::first_line_of("/proc/sys/kernel/random/boot_id");
};

}  // namespace

std::unique_ptr<Storage> make_file_storage(base::Workers& workers, const std::string& state_dir,
                                           SnapshotHelper helper) {
    return std::make_unique<FileStorage>(workers, state_dir, std::move(helper));
}

}  // namespace lu
