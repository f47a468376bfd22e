#include "lu/file/usage.hpp"

#include <fcntl.h>
#include <linux/fiemap.h>
#include <linux/fs.h>
#include <linux/magic.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <sys/statfs.h>

#include "base/fd.hpp"
#include "lu/file/mounts.hpp"

namespace lu {
namespace {

// Only the file's first extents are asked, since it may have millions.
bool shares_blocks(int fd) {
    constexpr std::uint32_t extent_count = 1024;
    std::vector<std::uint64_t> memory((sizeof(fiemap) + extent_count * sizeof(fiemap_extent)) / sizeof(std::uint64_t));
    auto* map = reinterpret_cast<fiemap*>(memory.data());
    map->fm_length = FIEMAP_MAX_OFFSET;
    map->fm_extent_count = extent_count;
    if (::ioctl(fd, FS_IOC_FIEMAP, map) != 0) return false;
    return std::any_of(map->fm_extents, map->fm_extents + map->fm_mapped_extents,
                       [](const fiemap_extent& extent) { return (extent.fe_flags & FIEMAP_EXTENT_SHARED) != 0; });
}

}  // namespace

Usage usage_of(const std::string& path) {
    const base::Fd file(::open(path.c_str(), O_RDONLY | O_CLOEXEC | O_NOCTTY | O_NONBLOCK));
    struct stat status {};
    const off_t size = file && ::fstat(file.get(), &status) == 0 ? ::lseek(file.get(), 0, SEEK_END) : -1;
    if (size < 0) return {};
    Usage usage{static_cast<std::uint64_t>(size)};
    struct statfs system {};
    if (!S_ISREG(status.st_mode) || ::fstatfs(file.get(), &system) != 0) return usage;
    usage.allocated_bytes = static_cast<std::uint64_t>(status.st_blocks) * kernel_sector_bytes;
    usage.free_bytes = system.f_bavail * static_cast<std::uint64_t>(system.f_bsize);
    usage.total_bytes = system.f_blocks * static_cast<std::uint64_t>(system.f_bsize);
    usage.copies_on_write = usage.is_short_of_space() && (system.f_type == BTRFS_SUPER_MAGIC ||
                                                          is_on_zfs(status.st_dev) || shares_blocks(file.get()));
    return usage;
}

}  // namespace lu
