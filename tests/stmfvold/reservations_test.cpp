#include "stmfvold/shared/reservations.hpp"

#include <gtest/gtest.h>

namespace stmfvold::shared {
namespace {

using volume::Holder;
using volume::SharedState;

constexpr std::uint64_t own = 0x8000000100000001;
constexpr std::uint64_t peer = 0x8000000100000002;
constexpr std::uint64_t foreign = 0x8000000200000001;

TEST(Reservations, AKeyIsOfTheVolumeAndTheBoot) {
    EXPECT_EQ(key_of("00000001ffffffff", "00000002-ffff"), peer);
    EXPECT_NE(key_of("00000000", "00000000"), 0U);
}

TEST(Reservations, TheHolderIsToldByItsKeyAndType) {
    EXPECT_EQ((Reservations{{own}}).seen_by(own), (SharedState{Holder::nobody, true, false}));
    EXPECT_EQ((Reservations{{own, peer}, own, 5}).seen_by(own), (SharedState{Holder::this_node, true, true}));
    EXPECT_EQ((Reservations{{own, foreign}, own, 5}).seen_by(own), (SharedState{Holder::this_node, true, false}));
    EXPECT_EQ((Reservations{{peer}, peer, 5}).seen_by(own), (SharedState{Holder::other_node, false, false}));
    EXPECT_EQ((Reservations{{foreign}, foreign, 5}).seen_by(own).holder, Holder::stranger);
    EXPECT_EQ((Reservations{{own}, own, 1}).seen_by(own).holder, Holder::stranger);
}

TEST(Reservations, AReleasedDiskStaysReservedAndHasNoHolder) {
    constexpr std::uint64_t released = 0x8000000100000000;
    EXPECT_EQ(released_key_of(own), released);
    EXPECT_NE(key_of("00000001", "00000000"), released);
    EXPECT_EQ((Reservations{{released}, released, 5}).seen_by(own), (SharedState{Holder::nobody, false, false}));
    EXPECT_EQ((Reservations{{own, released}, own, 5}).seen_by(own), (SharedState{Holder::this_node, true, false}));
    EXPECT_EQ((Reservations{{released}, released, 5}).seen_by(foreign).holder, Holder::stranger);
}

TEST(Reservations, RepliesMustBeWholeAndOfOneGeneration) {
    const base::ByteVector keys = base::Writer().u32(7).u32(16).u64(own).u64(peer).take();
    const base::ByteVector held = base::Writer().u32(7).u32(16).u64(peer).zeros(5).u8(5).zeros(2).take();
    EXPECT_EQ(Reservations::parse(keys, held).value_or(Reservations()).seen_by(own),
              (SharedState{Holder::other_node, true, false}));
    EXPECT_FALSE(Reservations::parse(keys, base::Writer().u32(8).u32(0).take()));
    EXPECT_FALSE(Reservations::parse(keys, base::Writer().u32(7).u32(8).u64(peer).take()));
    for (std::size_t size = 0; size < keys.size(); ++size) {
        EXPECT_FALSE(Reservations::parse(base::Bytes(keys).first(size), held));
        EXPECT_FALSE(Reservations::parse(keys, base::Bytes(held).first(size)));
    }
}

}  // namespace
}  // namespace stmfvold::shared
