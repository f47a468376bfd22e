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

// What the hosts were told, held against what the disks saw. It ends the run at the first broken promise.
// Each block has one writer, who sends a write only when the last one has ended. Tags and keys only rise.
class Ledger final : public Disks::Witness {
public:
    // Orders what hosts send and hear.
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
    // Once the power has been cut everywhere.
    void check_medium(const Image& image);

    static std::size_t host_of(Key key) { return key >> 32; }
    Key begin_registration(std::size_t lu, std::size_t host);
    void acknowledge_registration(std::size_t lu, Key key);
    // 0 if none was acknowledged.
    Key key_of(std::size_t lu, std::size_t host) { return units_[lu].hosts.at(host).registered; }
    // Of host 0, for registrants only. It is never released or preempted.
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
        std::uint64_t may_land_late_under = 0;  // A lock's token.
    };

    struct Block {
        struct Entry {
            Tag tag = 0;
            bool lost_from_cache = false;
            bool overtaken = false;  // By a write that was given up.
        };

        std::vector<Entry> writes;
        Tag landed = 0;
    };

    struct Registrant {
        Key tried = 0;
        Key registered = 0;
        std::vector<std::pair<Moment, Key>> registrations;  // When each was acknowledged.
        Key preemption_tried = 0;
        std::vector<std::pair<Moment, Key>> preemptions;
        Key fenced = 0;
    };

    struct Unit {
        std::array<Block, image_blocks> blocks;
        std::array<Registrant, host_count> hosts;
        Moment reserved = never;
        std::uint64_t saved_epoch = 0;
        std::uint64_t serving_epoch = 0;
        std::uint64_t serving_token = 0;
    };

    Write& write(Tag tag) { return writes_.at(tag - 1); }
    // The newest write that was acknowledged before then, and must still be there.
    Tag owed(const Block& block, Moment before, bool durable_only);
    void check_durable(const Image& image, std::size_t block, Tag tag);
    void check_sole_writer(const Image& image, const Opening* opening, std::string_view what);

    World& world_;
    Moment moment_ = 0;
    std::vector<Write> writes_;
    std::map<std::size_t, Unit> units_;
};

}  // namespace sim
