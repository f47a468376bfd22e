#include "lu/file/fingerprint.hpp"

#include <fcntl.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>

#include <array>
#include <boost/container_hash/hash.hpp>

#include "base/fd.hpp"

namespace lu {
namespace {

// EINVAL counts as success: it means that the file system has no direct I/O, so there is no way to test it.
bool reads_first_block(const std::string& path, bool is_device, std::size_t& value) {
    const base::Fd file(::open(path.c_str(), O_RDONLY | O_DIRECT | O_CLOEXEC | O_NOCTTY | O_NONBLOCK));
    if (!file || ::fcntl(file.get(), F_SETFL, O_DIRECT) != 0) return errno == EINVAL;
    if (is_device) boost::hash_combine(value, ::lseek(file.get(), 0, SEEK_END));
    alignas(4096) std::array<std::uint8_t, 4096> block;
    return ::pread(file.get(), block.data(), block.size(), 0) >= 0 || errno == EINVAL;
}

}  // namespace

Fingerprint fingerprint_of(const std::string& path, Use use, bool reads) {
    // A store's change time is not requested, because that would make NFS write back its cache, and make the kernel
    // give the next write a finer timestamp.
    constexpr unsigned fields = STATX_TYPE | STATX_MODE | STATX_UID | STATX_GID | STATX_INO | STATX_SIZE | STATX_BTIME;
    struct statx file {};
    if (::statx(AT_FDCWD, path.c_str(), AT_STATX_FORCE_SYNC, fields | (use == Use::store ? 0 : STATX_CTIME), &file) !=
        0) {
        return {static_cast<std::uint64_t>(errno), 0, false};
    }
    const bool is_device = S_ISBLK(file.stx_mode);
    const std::uint64_t device =
        is_device ? makedev(file.stx_rdev_major, file.stx_rdev_minor) : makedev(file.stx_dev_major, file.stx_dev_minor);
    const bool is_writable = ::faccessat(AT_FDCWD, path.c_str(), R_OK | W_OK, AT_EACCESS) == 0;
    std::size_t value =
        boost::hash_value(std::tuple(device, file.stx_ino, file.stx_btime.tv_sec, file.stx_btime.tv_nsec, file.stx_mode,
                                     file.stx_uid, file.stx_gid, file.stx_size, is_writable));
    if (use == Use::metadata) boost::hash_combine(value, std::pair(file.stx_ctime.tv_sec, file.stx_ctime.tv_nsec));
    const bool is_readable = !(reads || is_device) || reads_first_block(path, is_device, value);
    boost::hash_combine(value, is_readable);
    return {value, device, is_readable, !is_device};
}

}  // namespace lu
