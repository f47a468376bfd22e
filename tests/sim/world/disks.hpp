#pragma once

#include <array>

#include "tests/sim/world/process.hpp"

// This file models the storage that both nodes reach, and what each kernel has cached of it.
namespace sim {

constexpr std::size_t block_bytes = 512;
constexpr std::size_t image_blocks = 12;

// A block holds only a Tag, which is the number of the write that it came from, or 0.
using Tag = std::uint64_t;

enum class Sharing : std::uint8_t {
    one_kernel,       // Both daemons run on one machine.
    shared_locks,     // Two machines have separate caches, and share one lock table.
    local_locks,      // Two machines have separate caches, and each sees only its own locks.
    revocable_locks,  // Two machines use a cluster, which refuses a holder once its lock has been broken.
    mirror,           // The images are in a volume on DRBD. volume/ has the model of that, and of the rest.
    shared_disk,      // The images are in a volume on one disk with reservations.
    fenced_disk,      // The images are in a volume on one disk that refuses nobody.
};

constexpr bool is_volume(Sharing sharing) { return sharing >= Sharing::mirror; }

// An Opening is an open file description of an image, and holds the image's lock.
struct Opening {
    Process* process = nullptr;
    std::size_t kernel = 0;
    std::uint64_t token = 0;
    std::uint64_t epoch = 0;  // This is the last epoch that its process saved.
    // The last metadata that its process saved says that move-lu is filling the image, or has left it.
    bool is_for_copy = false;
    // This is the token under which the process became the LU's owner, which a move to another image does not change.
    std::uint64_t tenure = token;
    bool can_write = true;  // A power cut clears this, though the lock may remain.
    // Its process has saved that it stopped cleanly. The peer may then take the LU, so any further write is a fault.
    bool has_let_go = false;
    bool closed = false;
    unsigned calls_in_kernel = 0;
};

// An Image is one LU's backing store: its medium, its metadata, its locks and each kernel's cache of it.
struct Image {
    struct Page {
        Tag tag = 0;
        bool present = false;
        bool dirty = false;
    };
    using Sectors = std::map<std::uint64_t, std::array<std::uint8_t, block_bytes>>;

    std::size_t number = 0;
    std::string path;
    std::size_t lu = 0;
    std::array<Tag, image_blocks> medium{};
    std::array<std::array<Page, image_blocks>, 2> cache{};  // The outer index is the kernel.
    std::vector<std::shared_ptr<Opening>> openings;

    bool has_metadata = false;
    Sectors metadata;
    std::array<Sectors, 2> unflushed_metadata;  // The index is the kernel.
};

// Disks holds the images, and simulates locks, caches, power cuts, delays and I/O errors on them.
class Disks {
public:
    // A Witness is told of every write and every lost write, so that it can check the promises.
    class Witness {
    public:
        virtual ~Witness() = default;
        // The write goes into a cache, from where it may reach the medium at any time.
        virtual void writing(const Image& image, const Opening& opening, std::size_t block, Tag tag) = 0;
        virtual void lost(const Image& image, std::size_t block, Tag tag) = 0;
        // `opening` is null if the process does not have the image open.
        virtual void saving(const Image& image, const Opening* opening, std::uint64_t epoch) = 0;
        virtual void saved(const Image& image, std::uint64_t epoch) = 0;
    };

    // With `has_spares`, each LU has a second image, for move-lu.
    Disks(World& world, Sharing sharing, std::size_t lu_count, bool has_spares, Witness& witness);

    // Returns the image that was last given the LU's metadata without a mark of move-lu.
    const Image& home(std::size_t lu) const { return images.at(homes_.at(lu)); }
    // The process that has `opening` is saving metadata in the image.
    void note_metadata(const Image& image, Opening& opening, bool is_marked);

    std::size_t kernel_of(std::size_t node) const { return sharing == Sharing::one_kernel ? 0 : node; }
    const std::string& boot_id(std::size_t kernel) const { return boot_ids_.at(kernel); }
    const Opening* lock_seen_by(std::size_t kernel, const Image& image) const;
    std::shared_ptr<Opening> open(Image& image, Process& process, std::size_t kernel, std::uint64_t token);
    void close(Image& image, Opening& opening);

    Tag read(Image& image, std::size_t kernel, std::size_t block);
    void write(Image& image, const Opening& opening, std::size_t block, Tag tag);
    static void flush(Image& image, std::size_t kernel);
    static void flush_metadata(Image& image, std::size_t kernel);

    // The process's locks come free once the kernel has finished its calls. `then` runs after that.
    void process_died(const Process& process, std::size_t kernel, const std::function<void()>& then);
    // Any part of what the kernel has not flushed may be lost.
    void cut_power(std::size_t kernel);
    void boot(std::size_t kernel);

    // These affect only the calls that this node makes.
    void slow_down(std::size_t node, Duration time) { stuck_until_.at(node) = world_.now() + time; }
    void fail(std::size_t node, Duration time) { failing_until_.at(node) = world_.now() + time; }
    Duration latency(std::size_t node);
    bool fails(std::size_t node);

    const Sharing sharing;
    std::vector<Image> images;
    Witness& witness;

private:
    void free_locks_of_dead(std::size_t kernel);

    World& world_;
    std::vector<std::size_t> homes_;
    std::array<std::string, 2> boot_ids_;
    std::array<TimePoint, 2> stuck_until_;
    std::array<TimePoint, 2> failing_until_;
};

}  // namespace sim
