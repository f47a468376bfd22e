#pragma once

#include <chrono>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

namespace stmfvold {

struct XfsSuperblock {
    // These are the 32 digits of the UUID.
    std::string id;
    std::uint64_t bytes = 0;
};

// A block device, known by the kernel's name for it. So nothing that a client has written goes any further.
class BlockDevice {
public:
    static std::optional<BlockDevice> at(const std::string& path);
    // Does the same for a path that someone has typed, and fails if it is no block device.
    static BlockDevice named(const std::string& path);

    const std::string& name() const { return name_; }
    std::string path() const;
    // Returns a path that leads to this device after a reboot too, if udev has made one.
    std::string lasting_path() const;
    // Returns the first line of a file in the device's folder in /sys.
    std::string attribute(const std::string& file) const;
    std::uint64_t bytes() const;

    // Says what keeps the device, as in "is mounted at /srv", or returns an empty string.
    std::string claim() const;
    // Says what is on the device, as in "holds a gpt partition table", or returns an empty string.
    std::string contents() const;
    // The result is empty if the device holds no XFS.
    XfsSuperblock xfs() const;
    // Erases every signature. It fails if the device is claimed.
    void wipe() const;
    // Removes the devices that the device mapper has built on this one, and fails if one is open. Returns whether there
    // were any.
    bool remove_holders() const;

    bool operator==(const BlockDevice&) const = default;

private:
    explicit BlockDevice(std::string name) : name_(std::move(name)) {}

    std::string name_;
};

// Puts what `blkid -p -o export` has printed into the words of BlockDevice::contents().
std::string describe_signatures(std::string_view blkid_output);

// These two may block, so they are for a child. The first reads past the cache.
std::optional<XfsSuperblock> read_xfs_superblock(const std::string& device);
bool is_claimed(const std::string& device);

// A process that has just died takes this long to close its files.
constexpr std::chrono::seconds closing_limit{3};
// Fails unless the device is free. A file system outlives its unmounting if another mount namespace still has it.
void require_unclaimed(const std::string& device);

}  // namespace stmfvold
