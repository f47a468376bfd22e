#pragma once

#include <sys/types.h>

#include <optional>
#include <string>
#include <vector>

#include "base/fd.hpp"
#include "lu/store/traits.hpp"

namespace lu {

// A BlockDevice describes a block device of this machine, from sysfs. Reading that needs no privilege, and does not
// touch the disk.
class BlockDevice {
public:
    explicit BlockDevice(dev_t number) : number_(number) {}
    // Parses "MAJOR:MINOR".
    static std::optional<BlockDevice> parse(const std::string& text);
    // Returns the loop devices that have a backing file.
    static std::vector<BlockDevice> loop_devices();

    dev_t number() const { return number_; }
    std::string number_text() const;
    // Returns the kernel's name for the device, such as "sda1".
    std::string name() const;
    // Returns the path by which an operator knows the device.
    std::string path() const;
    // Opens the device's node in /dev. Fails with ENODEV if that node is missing or belongs to another device.
    base::Fd open(int flags) const;

    // These read the first line of one of the device's sysfs attributes. A missing attribute reads as empty, or as 0.
    std::string text(const std::string& attribute) const;
    std::uint64_t amount(const std::string& attribute) const;
    // Reads a queue limit. A partition has the limits of its disk.
    std::uint64_t limit(const std::string& attribute) const;

    // Returns the disk that holds this partition, or nothing if the device is not a partition.
    std::optional<BlockDevice> whole_disk() const;
    std::vector<BlockDevice> partitions() const { return devices_in(""); }
    // The lower devices are those from which the device mapper or md built this one. The upper ones are built on it.
    std::vector<BlockDevice> lower_devices() const { return devices_in("slaves"); }
    std::vector<BlockDevice> upper_devices() const { return devices_in("holders"); }
    // Returns true if this device, or the disk of this partition, is built on others.
    bool is_stacked() const { return !whole_disk().value_or(*this).lower_devices().empty(); }
    // Returns true if this device is an array of md, or has one anywhere below it.
    bool is_on_md() const;

    std::uint32_t sector_bytes() const;
    Geometry geometry() const;
    // Returns true if the kernel needs no flush to make a write with FUA durable. Stacked devices claim FUA even if
    // those below them lack it, so they do not count.
    bool has_fua() const;
    // Returns true if a request to write zeros frees the space on this device, rather than fills it.
    bool frees_by_zeroing() const;
    // Returns true if whole granules are known to read as zeros after a discard.
    bool discards_to_zeros() const;

    bool operator==(const BlockDevice&) const = default;

private:
    std::string folder() const;
    std::vector<BlockDevice> devices_in(const std::string& subfolder) const;
    std::uint16_t rotation_rate() const;

    dev_t number_;
};

}  // namespace lu
