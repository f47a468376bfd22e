#include "alua/port_groups.hpp"

#include <gtest/gtest.h>

namespace alua {
namespace {

using base::ByteVector;

const std::vector<scsi::TargetPort> ports{{"a", 0x0001}, {"b", 0x4001}};
const PortGroups on_node_1{
    1, true, {State::standby, State::optimized, LastChange::implicit}, scsi::PeerAccess::standby, {}, ports};

ByteVector report(const PortGroups& groups, std::uint8_t format, std::uint16_t length = 4096,
                  std::uint16_t asking = 1) {
    scsi::Cdb cdb{0xA3, format};
    base::put32(cdb, 6, length);
    return *report_port_groups(cdb, groups, asking);
}

TEST(ReportPortGroups, HasBothHeadersAndKeepsItsLengthWhenCut) {
    const ByteVector groups{0x00, 0x85, 0, 0, 0, 2, 0, 1, 0, 0, 0x00, 0x01,
                            0x02, 0x85, 0, 1, 0, 2, 0, 1, 0, 0, 0x40, 0x01};
    EXPECT_EQ(report(on_node_1, 0x0A), base::Writer().u32(24).bytes(groups).take());
    EXPECT_EQ(report(on_node_1, 0x2A), base::Writer().u32(28).u32(0x103C0000).bytes(groups).take());
    EXPECT_EQ(report(on_node_1, 0x0A, 5), (ByteVector{0, 0, 0, 24, 0}));
}

TEST(ReportPortGroups, NeverPrefersAGroupThatIsNotActive) {
    PortGroups groups = on_node_1;
    groups.preferred_node = 1;
    EXPECT_EQ(report(groups, 0x0A)[16], 0x02);
    groups.preferred_node = 0;
    EXPECT_EQ(report(groups, 0x0A)[4], 0x80);
}

TEST(ReportPortGroups, ListsTheAskingPortAmongMoreThan255) {
    std::vector<scsi::TargetPort> many;
    for (std::uint16_t id = 1; id <= 300; ++id) many.push_back({"", id});
    const ByteVector data = report({.ports = many}, 0x0A, 4096, 299);
    EXPECT_EQ(data[11], 255);
    EXPECT_EQ(base::be32(data, data.size() - 4), 299U);
}

TEST(SetPortGroups, TakesOnlyListsThatMakeOneOwner) {
    const auto owner = [](ByteVector entries) -> int {
        entries.insert(entries.begin(), 4, 0);
        const auto wanted = wanted_owner(entries, on_node_1);
        return wanted ? wanted->value_or(2) : -wanted.error().asc;
    };
    EXPECT_EQ(owner({0, 0, 0, 1}), 1);
    EXPECT_EQ(owner({2, 0, 0, 1}), 0);
    EXPECT_EQ(owner({2, 0, 0, 0, 0, 0, 0, 1}), 1);
    EXPECT_EQ(owner({}), 2);
    EXPECT_EQ(owner({0, 0, 0, 0, 0, 0, 0, 1}), -0x26);
    EXPECT_EQ(owner({2, 0, 0, 0, 2, 0, 0, 1}), -0x26);
    EXPECT_EQ(owner({1, 0, 0, 1}), -0x26);
    EXPECT_EQ(owner({0, 0, 0, 2}), -0x26);
    EXPECT_EQ(owner({0, 0, 0}), -0x1A);
}

}  // namespace
}  // namespace alua
