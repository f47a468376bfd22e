#include <gtest/gtest.h>

#include <set>

#include "scsi/attention.hpp"
#include "scsi/command.hpp"
#include "scsi/reply.hpp"

namespace scsi {
namespace {

using base::ByteVector;

ByteVector encoded(const Sense& sense, bool descriptor_format) {
    const SenseData data(sense, descriptor_format);
    return {data.bytes().begin(), data.bytes().end()};
}

TEST(SenseFormat, Fixed) {
    EXPECT_EQ(encoded(sense::standby, false),
              (ByteVector{0x70, 0, 0x02, 0, 0, 0, 0, 10, 0, 0, 0, 0, 0x04, 0x0B, 0, 0, 0, 0}));
    EXPECT_EQ(encoded(sense::miscompare(0x01020304), false),
              (ByteVector{0xF0, 0, 0x0E, 1, 2, 3, 4, 10, 0, 0, 0, 0, 0x1D, 0, 0, 0, 0, 0}));
    EXPECT_EQ(encoded(sense::miscompare(0), false)[0], 0xF0);
    EXPECT_EQ(encoded(sense::invalid_field_in_cdb(13), false),
              (ByteVector{0x70, 0, 0x05, 0, 0, 0, 0, 10, 0, 0, 0, 0, 0x24, 0, 0, 0xC0, 0, 13}));
}

TEST(SenseFormat, Descriptors) {
    EXPECT_EQ(encoded(sense::no_space, true), (ByteVector{0x72, 0x07, 0x27, 0x07, 0, 0, 0, 0}));
    EXPECT_EQ(encoded(sense::miscompare(0x01020304), true),
              (ByteVector{0x72, 0x0E, 0x1D, 0, 0, 0, 0, 12, 0x00, 10, 0x80, 0, 0, 0, 0, 0, 1, 2, 3, 4}));
    EXPECT_EQ(encoded(sense::invalid_field_in_cdb(13), true),
              (ByteVector{0x72, 0x05, 0x24, 0, 0, 0, 0, 8, 0x02, 6, 0, 0, 0xC0, 0, 13, 0}));
}

TEST(SenseFormat, FromThePeerIsCutToWhatFits) { EXPECT_EQ(SenseData(ByteVector(300, 1)).bytes().size(), 32U); }

TEST(Luns, ArePeripheralAndThenFlat) {
    EXPECT_EQ(encode_lun(0), 0U);
    EXPECT_EQ(encode_lun(255), 0x00FF000000000000U);
    EXPECT_EQ(encode_lun(256), 0x4100000000000000U);
    EXPECT_EQ(encode_lun(16383), 0x7FFF000000000000U);
    for (Lun lun = 0; lun <= max_lun; ++lun) ASSERT_EQ(decode_lun(encode_lun(lun)), lun);
}

TEST(Luns, MayBePlainNumbersButHaveOneLevel) {
    EXPECT_EQ(decode_lun(0x012C000000000000), 300);
    EXPECT_EQ(decode_lun(0x4005000000000000), 5);
    EXPECT_EQ(decode_lun(0x0001000100000000), no_lun);
    EXPECT_EQ(decode_lun(0x8001000000000000), no_lun);
    EXPECT_EQ(decode_lun(0xC101000000000000), no_lun);  // A well-known logical unit.
}

TEST(CommandTable, FindsEachCommandAndNoOther) {
    std::set<const Command*> found;
    for (unsigned code = 0; code < 256 * 32; ++code) {
        const Cdb cdb{static_cast<std::uint8_t>(code / 32), static_cast<std::uint8_t>(code % 32)};
        const auto command = find_command(cdb);
        if (!command) continue;
        found.insert(*command);
        EXPECT_EQ((*command)->opcode(), cdb[0]);
        EXPECT_EQ((*command)->service_action(), has_service_action(cdb[0]) ? cdb[1] : 0);
    }
    EXPECT_EQ(found.size(), commands().size());
}

TEST(CommandTable, SaysWhyItRefuses) {
    EXPECT_EQ(find_command(Cdb{0x04}).error(), (Sense{5, 0x20, 0}));  // FORMAT UNIT
    EXPECT_EQ(find_command(Cdb{0x7F}).error(), (Sense{5, 0x20, 0}));
    EXPECT_EQ(find_command(Cdb{0x9E, 0x11}).error(), (Sense{5, 0x24, 0, std::nullopt, 1}));
    EXPECT_EQ(find_command(Cdb{0x00, 0, 0, 0, 0, 0x04}).error(), (Sense{5, 0x24, 0, std::nullopt, 5}));  // NACA
    EXPECT_TRUE(find_command(Cdb{0xA3, 0x2A}));  // The format is not a part of the service action.
}

TEST(CommandTable, LetsNothingChangeDataOnAStandbyOrPastAReservation) {
    std::set<unsigned> changing;
    for (const Command& command : commands()) {
        if (!command.changes_data()) continue;
        changing.insert(command.opcode());
        EXPECT_EQ(command.standby, Standby::refuse);
        EXPECT_EQ(command.reserved, Reserved::as_write);
        EXPECT_EQ(command.data, Data::out);
    }
    EXPECT_EQ(changing,
              (std::set<unsigned>{0x0A, 0x2A, 0x2E, 0x41, 0x42, 0x83, 0x89, 0x8A, 0x8B, 0x8E, 0x93, 0xAA, 0xAE}));
}

TEST(CommandTable, IsConsistent) {
    for (const Command& command : commands()) {
        SCOPED_TRACE(static_cast<unsigned>(command.op));
        const std::size_t length = cdb_length(command.opcode());
        ASSERT_NE(length, 0U);
        EXPECT_TRUE(base::all_zero(base::Bytes(command.usage).subspan(length - 2)));
        EXPECT_TRUE(command.standby < Standby::answer || command.effect == Effect::none);
        EXPECT_TRUE(command.effect != Effect::control || command.standby == Standby::forward);
        EXPECT_TRUE(command.standby != Standby::always || command.reserved == Reserved::allowed);
    }
}

TEST(Attentions, ComeOnceEachAndTheMostPressingFirst) {
    AttentionQueue queue;
    for (int round = 0; round < 2; ++round) {
        for (std::size_t kind = attention_senses.size(); kind-- > 0;) queue.raise(static_cast<Attention>(kind));
    }
    std::vector<int> codes;
    while (const auto attention = queue.take()) {
        const Sense sense = sense_of(*attention);
        codes.push_back(sense.key << 16 | sense.asc << 8 | sense.ascq);
    }
    EXPECT_EQ(codes,
              (std::vector{0x62900, 0x62903, 0x62A06, 0x62A03, 0x62A04, 0x62A05, 0x62A09, 0x62A01, 0x63F03, 0x63F0E}));
}

struct IdleTask final : Task {
    void complete() override {}
};

TEST(Replies, FitTheHostsBufferAndSayWhatWasWanted) {
    IdleTask task;
    task.direction = Data::in;
    task.expected_bytes = 4;
    set_data(task, ByteVector(10, 1));
    EXPECT_EQ(task.data.size(), 4U);
    EXPECT_EQ(task.wanted_bytes, 10U);

    set_sense(task, sense::standby, false);
    EXPECT_EQ(task.status, Status::check_condition);
    EXPECT_TRUE(task.data.empty());
    EXPECT_EQ(task.wanted_bytes, 0U);
}

TEST(ParameterLists, MustHaveBeenSentWhole) {
    IdleTask task;
    task.data = base::Buffer(24);
    EXPECT_EQ(parameter_list(task, 20)->size(), 20U);
    EXPECT_EQ(parameter_list(task, 25).error(), (Sense{5, 0x0E, 0x03}));
    EXPECT_EQ(parameter_list(task, 0xFFFFFFFF).error(), (Sense{5, 0x1A, 0x00}));
}

}  // namespace
}  // namespace scsi
