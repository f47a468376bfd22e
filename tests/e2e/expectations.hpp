#pragma once

#include "tests/e2e/harness/writer.hpp"
#include "tests/support/outcomes.hpp"

namespace e2e {

using support::contains;

constexpr std::size_t mib = 1U << 20;
inline const Words no_errors;
inline const std::string standby_sense = "2/04/0B";
inline const std::string state_changed = "6/2A/06";

inline Command read_block(std::uint64_t lba = 0) { return read_16(lba, 512); }
inline Command write_block(std::uint64_t seed, std::uint64_t lba = 0) { return write_16(lba, pattern(512, seed)); }

// Unlike EXPECT_EQ, it does not print megabytes.
inline testing::AssertionResult same(const ByteVector& one, const ByteVector& other) {
    return testing::AssertionResult(one == other) << one.size() << " and " << other.size() << " bytes";
}

// Whether the target, having dealt with all that the host sent before, has still not answered.
inline bool is_unanswered(Host& host, const Ticket& ticket) {
    constexpr int round_trips = 20;
    for (int count = 0; count < round_trips; ++count) host.must(inquiry());
    return !ticket->reply;
}

// The designator of that type and association in VPD page 83h (SPC-4, 7.8.6); empty if there is none.
inline ByteVector designator(Host& host, unsigned type, unsigned association) {
    const ByteVector page = host.must(vpd(0x83));
    for (std::size_t at = 4; at < page.size(); at += 4U + page[at + 3]) {
        if ((page[at + 1] & 0x3FU) == (association << 4 | type)) return {&page[at + 4], &page[at + 4] + page[at + 3]};
    }
    return {};
}

// Of groups 0 and 1.
using States = std::vector<State>;
inline States states(Host& host) {
    States all;
    for (const PortGroup& group : host.port_groups()) all.push_back(group.state);
    return all;
}

inline States owned_by(unsigned node, State other = State::standby) {
    return node == 0 ? States{State::optimized, other} : States{other, State::optimized};
}

inline bool logs(const Node& node, const std::string& part) {
    return eventually([&] { return node.log().find(part) != std::string::npos; });
}

}  // namespace e2e
