#pragma once

#include <array>

#include "tests/sim/world/process.hpp"

// The storage that both nodes reach, with what each kernel has cached of it.
namespace sim {

constexpr std::size_t block_bytes = 512;
constexpr std::size_t image_blocks = 12;

// All that a block holds: the number of the write that it came from, or 0.
using Tag = std::uint64_t;

enum class Sharing : std::uint8_t {
    one_kernel,       // Two daemons on one machine.
    shared_locks,     // Two machines, whose caches know nothing of each other, under one lock table.
    local_locks,      // The same, but each machine sees only its own locks.
    revocable_locks,  // Two machines and a cluster, which refuses a holder once its lock has been broken.
};

// An open file description of an image, which holds its lock.
struct Opening {
    Process* process = nullptr;
    std::size_t kernel = 0;
    std::uint64_t token = 0;
    std::uint64_t epoch = 0;  // The last that its process saved.
    bool can_write = true;    // Not after a power cut, though the lock may remain.
    bool closed = false;
    unsigned calls_in_kernel = 0;
};

struct Image {
    struct Page {
        Tag tag = 0;
        bool present = false;
        bool dirty = false;
    };
    using Sectors = std::map<std::uint64_t, std::array<std::uint8_t, block_bytes>>;

    std::size_t number = 0;
    std::string path;
    std::array<Tag, image_blocks> medium{};
    std::array<std::array<Page, image_blocks>, 2> cache{};  // By kernel.
    std::vector<std::shared_ptr<Opening>> openings;

    bool has_metadata = false;
    Sectors metadata;
    std::array<Sectors, 2> unflushed_metadata;  // By kernel.
};

class Disks {
public:
    class Witness {
    public:
        virtual ~Witness() = default;
        // Into a cache, from where it may reach the medium at any time.
        virtual void writing(const Image& image, const Opening& opening, std::size_t block, Tag tag) = 0;
        virtual void lost(const Image& image, std::size_t block, Tag tag) = 0;
        // `opening` is null if the process has none.
        virtual void saving(const Image& image, const Opening* opening, std::uint64_t epoch) = 0;
        virtual void saved(const Image& image, std::uint64_t epoch) = 0;
    };

    Disks(World& world, Sharing sharing, std::size_t image_count, Witness& witness);

    std::size_t kernel_of(std::size_t node) const { return sharing == Sharing::one_kernel ? 0 : node; }
    const std::string& boot_id(std::size_t kernel) const { return boot_ids_.at(kernel); }
    const Opening* lock_seen_by(std::size_t kernel, const Image& image) const;
    std::shared_ptr<Opening> open(Image& image, Process& process, std::size_t kernel, std::uint64_t token);
    void close(Image& image, Opening& opening);

    Tag read(Image& image, std::size_t kernel, std::size_t block);
    void write(Image& image, const Opening& opening, std::size_t block, Tag tag);
    static void flush(Image& image, std::size_t kernel);
    static void flush_metadata(Image& image, std::size_t kernel);

    // Its locks come free once the kernel has ended its calls. `then` runs after that.
    void process_died(const Process& process, std::size_t kernel, const std::function<void()>& then);
    // Any part of what was not flushed is lost.
    void cut_power(std::size_t kernel);
    void boot(std::size_t kernel);

    // For that node's calls.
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
    std::array<std::string, 2> boot_ids_;
    std::array<TimePoint, 2> stuck_until_;
    std::array<TimePoint, 2> failing_until_;
};

}  // namespace sim
