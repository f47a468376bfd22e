#pragma once

#include <optional>

#include "base/bytes.hpp"
#include "tests/sim/world/disks.hpp"

namespace sim {

constexpr std::size_t host_count = 3;

struct Blocks {
    std::size_t lu = 0;
    std::size_t first = 0;
    std::size_t count = 0;
};

// The Ledger compares what the hosts were told with what the disks saw, and ends the run at the first broken promise.
// Each block has one writer, which sends a write only when its last one has ended. Tags and keys only rise.
class Ledger final : public Disks::Witness {
public:
    // A Moment is a counter that orders what hosts send and receive.
    using Moment = std::uint64_t;
    using Key = std::uint64_t;

    explicit Ledger(World& world) : world_(world) {}

    Moment now() { return ++moment_; }

    Tag begin_write(std::size_t host, Blocks blocks);
    void acknowledge(const Image& image, Tag tag, bool durable);
    // The host stopped waiting for a frozen node. docs/reliability.md says what may become of such a write.
    void give_up(const Image& image, Tag tag, const Process& frozen);
    void acknowledge_flush(const Image& image, Moment sent);
    void check_read(Blocks blocks, Moment sent, base::Bytes data);
    // Checks that every durable write is on the medium. Call it once the power has been cut on both nodes.
    void check_medium(const Image& image);

    static std::size_t host_of(Key key) { return key >> 32; }
    Key begin_registration(std::size_t lu, std::size_t host);
    void acknowledge_registration(std::size_t lu, Key key);
    // Returns the host's last acknowledged key, or 0 if there is none.
    Key key_of(std::size_t lu, std::size_t host) { return units_[lu].hosts.at(host).registered; }
    // Only host 0 reserves, and always for registrants only. Its reservation is never released or preempted.
    void acknowledge_reservation(std::size_t lu);
    void begin_preemption(std::size_t lu, Key victim);
    void acknowledge_preemption(std::size_t lu, Key victim, Moment sent);
    void check_keys(std::size_t lu, Moment sent, const std::vector<Key>& keys);
    void check_reservation(std::size_t lu, Moment sent, bool reserved);

    void writing(const Image& image, const Opening& opening, std::size_t block, Tag tag) override;
    void lost(const Image& image, std::size_t block, Tag tag) override;
    void saving(const Image& image, const Opening* opening, std::uint64_t epoch) override;
    void saved(const Image& image, std::uint64_t epoch) override;

private:
    static constexpr Moment never = ~Moment{0};

    struct Write {
        std::size_t host = 0;
        Blocks blocks;
        Moment acknowledged = never;
        bool durable = false;
        // The host gave this write up, so it may land late as long as the lock with this token is held.
        std::uint64_t may_land_late_under = 0;
    };

    struct Block {
        struct Entry {
            Tag tag = 0;
            bool lost_from_cache = false;
            bool overtaken = false;  // A write that was given up has landed on top of this one.
        };

        std::vector<Entry> writes;
        Tag landed = 0;
    };

    struct Registrant {
        Key tried = 0;
        Key registered = 0;
        // Each key is paired with the moment of its acknowledgement.
        std::vector<std::pair<Moment, Key>> registrations;
        Key preemption_tried = 0;
        std::vector<std::pair<Moment, Key>> preemptions;
        Key fenced = 0;
    };

    struct Unit {
        std::array<Block, image_blocks> blocks;
        std::array<Registrant, host_count> hosts;
        Moment reserved = never;
        std::uint64_t serving_epoch = 0;
        std::uint64_t serving_token = 0;
    };

    Write& write(Tag tag) { return writes_.at(tag - 1); }
    // Returns the newest write that was acknowledged before `before`, and that must still be in the block.
    Tag owed(const Block& block, Moment before, bool durable_only);
    void check_durable(const Image& image, std::size_t block, Tag tag);
    void check_sole_writer(const Image& image, const Opening* opening, std::string_view what);

    World& world_;
    Moment moment_ = 0;
    std::vector<Write> writes_;
    std::map<std::size_t, Unit> units_;
    std::map<std::size_t, std::uint64_t> saved_epochs_;  // The key is the image's number.
};

}  // namespace sim
