#include "lu/device/block_device.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>

#include <algorithm>
#include <bit>
#include <filesystem>

#include "base/file.hpp"
#include "base/strings/text.hpp"
#include "lu/device/mapper_table.hpp"

namespace lu {
namespace {

namespace fs = std::filesystem;

std::vector<fs::path> entries_of(const std::string& folder) {
    std::vector<fs::path> entries;
    std::error_code failure;
    for (fs::directory_iterator entry(folder, failure); !failure && entry != fs::end(entry); entry.increment(failure)) {
        entries.push_back(entry->path());
    }
    std::sort(entries.begin(), entries.end());
    return entries;
}

// A thin volume reads as zeros where it has no chunk, unless it has an origin outside its pool. The pool must also zero
// new chunks, or a later write would expose old data in the rest of its chunk.
bool is_thin_volume_of_zeros(const BlockDevice& device) {
    const auto table = mapper_table_of(device);
    if (table.size() != 1 || table[0].type != "thin" || table[0].arguments.size() != 2) return false;
    const auto pool = BlockDevice::parse(table[0].arguments[0]);
    const auto pool_table = pool ? mapper_table_of(*pool) : std::vector<MapperTarget>();
    if (pool_table.size() != 1 || pool_table[0].type != "thin-pool") return false;
    const std::vector<std::string>& options = pool_table[0].arguments;
    return std::find(options.begin(), options.end(), "skip_block_zeroing") == options.end();
}

}  // namespace

std::optional<BlockDevice> BlockDevice::parse(const std::string& text) {
    const std::size_t colon = text.find(':');
    if (colon == std::string::npos) return std::nullopt;
    const auto major_number = base::parse_number(text.substr(0, colon));
    const auto minor_number = base::parse_number(text.substr(colon + 1));
    if (!major_number || !minor_number) return std::nullopt;
    return BlockDevice(makedev(static_cast<unsigned>(*major_number), static_cast<unsigned>(*minor_number)));
}

std::vector<BlockDevice> BlockDevice::loop_devices() {
    std::vector<BlockDevice> loops;
    for (const fs::path& entry : entries_of("/sys/block")) {
        if (!entry.filename().string().starts_with("loop") || ::access((entry / "loop").c_str(), F_OK) != 0) continue;
        if (const auto device = parse(base::first_line_of(entry / "dev"))) loops.push_back(*device);
    }
    return loops;
}

std::string BlockDevice::number_text() const { return fmt::format("{}:{}", major(number_), minor(number_)); }

std::string BlockDevice::folder() const { return "/sys/dev/block/" + number_text(); }

std::string BlockDevice::name() const {
    std::error_code failure;
    const fs::path target = fs::read_symlink(folder(), failure);
    return failure ? "block/" + number_text() : target.filename().string();
}

std::string BlockDevice::path() const {
    const std::string mapped_as = text("dm/name");
    return mapped_as.empty() ? "/dev/" + name() : "/dev/mapper/" + mapped_as;
}

base::Fd BlockDevice::open(int flags) const {
    const std::string node = "/dev/" + name();
    struct stat status {};
    if (::stat(node.c_str(), &status) != 0 || !S_ISBLK(status.st_mode) || status.st_rdev != number_) {
        errno = ENODEV;
        return {};
    }
    return base::Fd(::open(node.c_str(), flags | O_CLOEXEC | O_NONBLOCK));
}

std::string BlockDevice::text(const std::string& attribute) const {
    return base::first_line_of(folder() + "/" + attribute);
}

std::uint64_t BlockDevice::amount(const std::string& attribute) const {
    return base::parse_number(text(attribute)).value_or(0);
}

std::uint64_t BlockDevice::limit(const std::string& attribute) const {
    return whole_disk().value_or(*this).amount("queue/" + attribute);
}

std::optional<BlockDevice> BlockDevice::whole_disk() const {
    return text("partition").empty() ? std::nullopt : parse(text("../dev"));
}

std::vector<BlockDevice> BlockDevice::devices_in(const std::string& subfolder) const {
    std::vector<BlockDevice> devices;
    for (const fs::path& entry : entries_of(folder() + "/" + subfolder)) {
        if (subfolder.empty() && ::access((entry / "partition").c_str(), F_OK) != 0) continue;
        if (const auto device = parse(base::first_line_of(entry / "dev"))) devices.push_back(*device);
    }
    return devices;
}

std::uint32_t BlockDevice::sector_bytes() const {
    return static_cast<std::uint32_t>(std::max<std::uint64_t>(limit("logical_block_size"), 512));
}

// The kernel knows only whether a disk rotates. A SCSI disk gives its rate itself, in bytes 4 and 5 of VPD page B1h.
std::uint16_t BlockDevice::rotation_rate() const {
    const BlockDevice disk = whole_disk().value_or(*this);
    if (disk.text("queue/rotational") == "0") return 1;
    constexpr std::size_t max_page_bytes = 8192;
    const auto page = base::read_file(disk.folder() + "/device/vpd_pgb1", max_page_bytes);
    const std::uint16_t rate = page && page->size() >= 6 ? base::be16(base::bytes_of(*page), 4) : 0;
    return rate > 0x400 && rate != 0xFFFF ? rate : 0;
}

Geometry BlockDevice::geometry() const {
    Geometry geometry{.rotation_rate = rotation_rate()};
    const auto physical = static_cast<std::uint32_t>(limit("physical_block_size"));
    if (std::has_single_bit(physical)) geometry.physical_block_bytes = physical;
    geometry.physical_offset_bytes = static_cast<std::uint32_t>(amount("alignment_offset"));
    // The granule is never less than a page, because the page cache frees nothing smaller.
    const auto granule = static_cast<std::uint32_t>(limit("discard_granularity"));
    if (granule >= geometry.unmap_granule_bytes) {
        geometry.unmap_granule_bytes = granule;
        geometry.unmap_offset_bytes = static_cast<std::uint32_t>(amount("discard_alignment") % granule);
    }
    return geometry;
}

bool BlockDevice::is_on_md() const {
    const BlockDevice disk = whole_disk().value_or(*this);
    return !disk.text("md/level").empty() || std::ranges::any_of(disk.lower_devices(), &BlockDevice::is_on_md);
}

bool BlockDevice::has_fua() const {
    const bool has_no_cache = whole_disk().value_or(*this).text("queue/write_cache") == "write through";
    return !is_stacked() && (has_no_cache || limit("fua") == 1);
}

bool BlockDevice::frees_by_zeroing() const {
    if (const auto disk = whole_disk()) return disk->frees_by_zeroing();
    if (limit("discard_max_bytes") == 0 || limit("write_zeroes_max_bytes") == 0) return false;
    if (const auto lower = lower_devices(); !lower.empty()) {
        return std::all_of(lower.begin(), lower.end(), [](const BlockDevice& one) { return one.frees_by_zeroing(); });
    }
    // Only recent kernels have this limit, which answers for any driver. The checks after it are for older kernels.
    if (limit("write_zeroes_unmap_max_bytes") != 0) return true;
    for (const fs::path& scsi_disk : entries_of(folder() + "/device/scsi_disk")) {
        if (base::first_line_of(scsi_disk / "zeroing_mode").ends_with("_unmap")) return true;
    }
    constexpr std::array drivers_that_free{"loop", "nbd", "rbd", "vd", "zram"};
    return std::any_of(drivers_that_free.begin(), drivers_that_free.end(),
                       [own = name()](const char* prefix) { return own.starts_with(prefix); });
}

bool BlockDevice::discards_to_zeros() const {
    // The kernel splits a long discard at the right places only if the granule is a power of two.
    if (!std::has_single_bit(limit("discard_granularity"))) return false;
    const bool is_zvol = name().starts_with("zd");
    return is_zvol || is_thin_volume_of_zeros(*this);
}

}  // namespace lu
