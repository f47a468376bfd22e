#pragma once

#include "mpath/config/settings.hpp"
#include "mpath/wire/access.hpp"

namespace mpath {

struct Extent {
    std::uint64_t lba = 0;
    std::uint64_t blocks = 0;

    bool overlaps(const Extent& other) const { return lba < other.lba + other.blocks && other.lba < lba + blocks; }
};

// Where a session ends.
struct TargetPort {
    std::string target;
    std::optional<std::uint16_t> portal_group;
    std::optional<std::uint16_t> relative_port;
    std::optional<std::uint16_t> group;

    bool operator==(const TargetPort&) const = default;
};

// A write that was lost with its connection. It may still land.
struct Doubt {
    Extent extent;
    std::size_t path = 0;
    TargetPort port;
    bool solicited = false;  // Its data left only when the target asked for it.
    TimePoint since;
    std::uint64_t number = 0;
};

// The blocks that must not be written until it is proved that an earlier write to them has ended or never will run.
// An answer is proof only of the doubts that there were when its question was asked: take a `mark` then.
class Doubts {
public:
    using Mark = std::uint64_t;

    void add(Doubt doubt);
    Mark mark() const { return added_; }
    bool holds_back(const Extent& write) const;
    const std::vector<Doubt>& all() const { return doubts_; }

    // RFC 7143, 6.3.5: a login there with that path's ISID has ended its old session.
    void on_reinstated(Mark asked, std::size_t path, const TargetPort& port);
    // REPORT TARGET PORT GROUPS, as a port of group `reporter` answered it.
    void on_port_groups(Mark asked, std::uint16_t reporter, const std::vector<PortGroup>& groups);
    // A reset ends the writes that the target knows of, and a solicited one that it learns of later gets no data.
    void on_unit_reset(Mark asked);

private:
    std::vector<Doubt> doubts_;
    std::uint64_t added_ = 0;
};

}  // namespace mpath
