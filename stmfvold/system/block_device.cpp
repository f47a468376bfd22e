#include "stmfvold/system/block_device.hpp"

#include <fcntl.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>

#include <algorithm>
#include <array>
#include <map>

#include "base/file.hpp"
#include "base/strings/text.hpp"
#include "stmfvold/system/child.hpp"
#include "stmfvold/system/failure.hpp"
#include "stmfvold/system/files.hpp"
#include "stmfvold/system/mounts.hpp"

namespace stmfvold {
namespace {

constexpr auto probe_limit = 30s;

std::string sys_folder_of(const std::string& name) { return "/sys/class/block/" + name; }

}  // namespace

std::optional<BlockDevice> BlockDevice::at(const std::string& path) {
    struct stat file {};
    if (!path.starts_with("/dev/") || path.find('\0') != std::string::npos) return std::nullopt;
    if (::stat(path.c_str(), &file) != 0 || !S_ISBLK(file.st_mode)) return std::nullopt;
    const std::string folder =
        real_path_of(fmt::format("/sys/dev/block/{}:{}", major(file.st_rdev), minor(file.st_rdev)));
    if (folder.empty()) return std::nullopt;
    return BlockDevice(folder.substr(folder.rfind('/') + 1));
}

BlockDevice BlockDevice::named(const std::string& path) {
    if (const auto device = at(path)) return *device;
    fail(Errc::invalid_argument, "'{}' is not a block device in /dev; `lsblk -p` lists them", base::printable(path));
}

std::string BlockDevice::path() const {
    std::string path = "/dev/" + name_;
    std::ranges::replace(path, '!', '/');
    return path;
}

std::string BlockDevice::lasting_path() const {
    for (const char* folder : {"/dev/mapper/", "/dev/disk/by-id/", "/dev/disk/by-partuuid/", "/dev/disk/by-path/"}) {
        for (const std::string& link : names_in(folder)) {
            // LVM's link comes from what is on the device, and goes when that is wiped.
            if (!link.starts_with("lvm-pv-") && at(folder + link) == *this) return folder + link;
        }
    }
    return path();
}

std::string BlockDevice::attribute(const std::string& file) const {
    return base::first_line_of(sys_folder_of(name_) + "/" + file);
}

std::uint64_t BlockDevice::bytes() const { return base::parse_number(attribute("size")).value_or(0) * 512; }

std::string BlockDevice::claim() const {
    const std::string number = attribute("dev");
    for (const Mount& mount : read_mounts()) {
        if (mount.device_number == number) return "is mounted at " + mount.folder;
    }
    const auto holders = names_in(sys_folder_of(name_) + "/holders");
    if (!holders.empty()) return fmt::format("is held by {}", fmt::join(holders, " and "));
    return run_in_child("opening " + path(), probe_limit, [&] {
        return is_claimed(path()) ? "is open exclusively, or has a partition that is in use" : "";
    });
}

std::string BlockDevice::contents() const {
    constexpr int nothing_found = 2;
    constexpr int several_found = 8;
    // blkid finds nothing on a device that it cannot read, whereas this fails.
    if (!xfs().id.empty()) return "holds a signature of type xfs";
    const Exit probe = Child({"blkid", "-p", "-o", "export", path()}).wait(probe_limit);
    if (probe.status == several_found) return "holds several signatures";
    if (probe.status != 0 && probe.status != nothing_found) {
        fail(Errc::failed, "blkid cannot probe {}: {}; check the disk", path(), base::printable(probe.output));
    }
    if (std::string found = describe_signatures(probe.output); !found.empty()) return found;
    for (const std::string& entry : names_in(sys_folder_of(name_))) {
        if (entry.starts_with(name_)) return "holds the partition " + entry;
    }
    return "";
}

XfsSuperblock BlockDevice::xfs() const {
    const std::string text = run_in_child("reading " + path(), probe_limit, [&] {
        const auto found = read_xfs_superblock(path());
        return found ? fmt::format("{} {}", found->id, found->bytes) : "";
    });
    const auto words = split(text, " ");
    if (words.empty()) return {};
    return {std::string(words.at(0)), base::parse_number(words.at(1)).value_or(0)};
}

void BlockDevice::wipe() const { run({"wipefs", "--all", "--quiet", path()}, probe_limit); }

bool BlockDevice::remove_holders() const {
    const std::vector<std::string> holders = names_in(sys_folder_of(name_) + "/holders");
    for (const std::string& name : holders) {
        // One that is built on two others has gone with the first.
        const BlockDevice holder(name);
        if (holder.attribute("dm/name").empty()) continue;
        holder.remove_holders();
        run({"dmsetup", "remove", "--retry", holder.path()}, probe_limit);
    }
    return !holders.empty();
}

std::string describe_signatures(std::string_view blkid_output) {
    std::map<std::string_view, std::string> values;
    for (const std::string_view line : split(blkid_output, "\n")) {
        const std::size_t sign = line.find('=');
        if (sign != std::string_view::npos) values[line.substr(0, sign)] = base::printable(line.substr(sign + 1));
    }
    if (values.contains("TYPE")) return "holds a signature of type " + values["TYPE"];
    if (values.contains("PTTYPE")) return fmt::format("holds a {} partition table", values["PTTYPE"]);
    return "";
}

std::optional<XfsSuperblock> read_xfs_superblock(const std::string& device) {
    alignas(4096) std::array<std::uint8_t, 4096> block{};
    const base::Fd file(::open(device.c_str(), O_RDONLY | O_DIRECT | O_CLOEXEC));
    if (!file || ::pread(file.get(), block.data(), block.size(), 0) != std::ssize(block)) fail_to("read", device);
    if (!base::text_of(block).starts_with("XFSB")) return std::nullopt;
    return XfsSuperblock{base::to_hex(base::Bytes(block).subspan(32, 16)), base::be32(block, 4) * base::be64(block, 8)};
}

bool is_claimed(const std::string& device) {
    const base::Fd file(::open(device.c_str(), O_RDONLY | O_EXCL | O_CLOEXEC));
    // A disk that is gone or offline cannot be opened by anyone.
    if (!file && errno != EBUSY && errno != ENOENT && errno != ENXIO) fail_to("open", device);
    return !file && errno == EBUSY;
}

void require_unclaimed(const std::string& device) {
    run_in_child("opening " + device, 2 * closing_limit, [&] {
        if (holds_within(closing_limit, [&] { return !is_claimed(device); })) return "";
        fail(Errc::busy, "{0} is still in use; `grep -l {0} /proc/*/mounts` shows which programs have it mounted",
             device);
    });
}

}  // namespace stmfvold
