#include <fmt/core.h>
#include <gtest/gtest.h>

#include "base/file.hpp"
#include "witness/witness_file.hpp"

namespace witness {
namespace {

using volume::WitnessRecord;

std::string numbered_id(std::size_t number) { return fmt::format("{:032x}", number); }

Request first_swap(std::size_t volume) { return {Request::Operation::swap, numbered_id(volume), {}, {1, 0}}; }

// Every later version must read this as it stands.
std::string sample_file() { return *base::read_file(WITNESS_V1, 4096); }

TEST(WitnessFile, ReadsVersion1AndWritesAllOfIt) {
    std::string key;
    while (key.size() < 64) key += "ab";
    const ServedPair pair{key,
                          {{"192.0.2.9", 3261}, {"2001:db8::9", 3261}},
                          {{{"192.0.2.1", 3261}, {"192.0.2.2", 3261}}},
                          {{std::string(32, 'a'), {7, 18446744073709551557U}}, {std::string(32, 'b'), {1, 0}}}};
    const auto pairs = decode_file(sample_file());
    ASSERT_TRUE(pairs) << pairs.error().message;
    EXPECT_TRUE(*pairs == (ServedPairs{{std::string(32, '1'), pair}}));
    EXPECT_EQ(encode_file(*pairs), sample_file());
}

TEST(WitnessFile, NoFlippedBitAndNoCutGoesUnnoticed) {
    const std::string sample = sample_file();
    for (std::size_t at = 0; at + 1 < sample.size(); ++at) {
        EXPECT_FALSE(decode_file(sample.substr(0, at))) << at;
        for (unsigned bit = 0; bit < 8; ++bit) {
            std::string flipped = sample;
            flipped[at] = static_cast<char>(flipped[at] ^ (1 << bit));
            const auto pairs = decode_file(flipped);
            ASSERT_FALSE(pairs) << at;
            EXPECT_EQ(pairs.error().message.find("abab"), std::string::npos);
        }
    }
}

TEST(WitnessFile, RefusesANewerVersion) {
    EXPECT_EQ(decode_file(R"({"version": 2})").error().code, base::Errc::newer_format);
}

TEST(WitnessRequests, ASwapMustRaiseTheEpochWithinItsLimit) {
    const auto is_taken = [](WitnessRecord expected, WitnessRecord next) {
        return !!decode_request(encode(Request{Request::Operation::swap, numbered_id(1), expected, next}));
    };
    EXPECT_TRUE(is_taken({3, 0}, {WitnessRecord::max_epoch, 5}));
    EXPECT_FALSE(is_taken({3, 0}, {3, 5}));
    EXPECT_FALSE(is_taken({3, 0}, {0, 0}));
    EXPECT_FALSE(is_taken({3, 0}, {WitnessRecord::max_epoch + 1, 5}));
}

TEST(WitnessLimits, AFullPairStillChangesItsRecords) {
    ServedPairs pairs{{"p", {}}};
    for (std::size_t volume = 0; volume < max_records_per_pair; ++volume) {
        ASSERT_TRUE(carry_out(pairs, "p", first_swap(volume))->has_swapped);
    }
    EXPECT_EQ(carry_out(pairs, "p", first_swap(max_records_per_pair)).error().code, base::Errc::no_space);
    EXPECT_TRUE(carry_out(pairs, "p", {Request::Operation::swap, numbered_id(0), {1, 0}, {2, 5}})->has_swapped);
    ASSERT_TRUE(carry_out(pairs, "p", {Request::Operation::forget, numbered_id(1)}));
    EXPECT_TRUE(carry_out(pairs, "p", first_swap(max_records_per_pair))->has_swapped);
}

TEST(WitnessLimits, PairsAreLimited) {
    ServedPairs pairs;
    for (std::size_t pair = 0; pair < max_pairs; ++pair) ASSERT_TRUE(add_pair(pairs, numbered_id(pair), {}));
    EXPECT_EQ(add_pair(pairs, numbered_id(max_pairs), {}).error().code, base::Errc::no_space);
    EXPECT_EQ(pairs.size(), max_pairs);
}

}  // namespace
}  // namespace witness
