#pragma once

#include <optional>

#include "base/bytes.hpp"
#include "tests/sim/world/volume/device.hpp"

namespace sim {

// The file system of a simulated volume, with each kernel's cache of it. It tells the ledger what is durable, and what
// a crash or a takeover has lost. The *owner* is the node that acquired the device last.
class FileSystem {
public:
    using Done = std::function<void(bool worked)>;

    FileSystem(Disks& disks, Device& device);

    // Call this when a node has acquired the device. It checks that the node may have it.
    void begin_owning(std::size_t node);
    void mount(std::size_t node, const Done& done);
    // It fails if a store is open.
    void unmount(std::size_t node, const Done& done);
    void cut_power(std::size_t node);
    bool is_mounted(std::size_t node) const { return kernels_.at(node).is_mounted; }
    bool is_broken(std::size_t node) const { return kernels_.at(node).is_broken; }
    bool has_every_write(std::size_t node) const;

    // These two may call `done` at once, from the cache.
    void read(std::size_t node, const Image& image, std::size_t first, std::size_t count,
              const std::function<void(std::optional<std::vector<Tag>>)>& done);
    bool write(const Image& image, const Opening& opening, std::size_t block, Tag tag);
    void flush(std::size_t node, const Image& image, const Done& done);

    void read_metadata(std::size_t node, const Image& image, const std::function<void(const Image::Sectors*)>& done);
    void write_metadata(std::size_t node, const Image& image, Opening* opening, std::uint64_t offset, base::Bytes bytes,
                        const Done& done);
    void write_marker(std::size_t node, const Done& done) { write_through(node, nullptr, done); }

private:
    struct Kernel {
        bool is_mounted = false;
        bool is_broken = false;
        std::vector<std::array<Image::Page, image_blocks>> cache;
    };

    void write_through(std::size_t node, std::function<void(Contents&)> use, const Done& done);
    void write_back(std::size_t node, std::size_t image);
    void flush_device(std::size_t node, const Done& done);
    void note_durable();
    void lose_unflushed_writes();

    Disks& disks_;
    Device& device_;
    std::array<Kernel, 2> kernels_;
    std::optional<std::size_t> owner_;
    // This is the last write that an owner has put into each block.
    std::vector<std::array<Tag, image_blocks>> latest_;
};

}  // namespace sim
