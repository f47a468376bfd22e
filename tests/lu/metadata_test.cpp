#include "lu/metadata.hpp"

#include <gtest/gtest.h>
#include <sys/stat.h>
#include <nlohmann/json.hpp>

#include <fstream>

#include "base/crc32c.hpp"
#include "tests/lu/rig.hpp"

namespace lu_test {
namespace {

using base::Errc;

constexpr std::size_t slot_bytes = 256U << 10;

// Builds a slot as format 1 lays it out.
ByteVector slot(std::uint32_t version, const std::string& text) {
    Writer header;
    header.text("TWINSTAR").u32(version).u32(text.size()).u64(0).u32(0);
    return header.u32(base::crc32c(base::bytes_of(text), base::crc32c(header.view()))).text(text).take();
}

// The Metadata fixture provides a record and a real metadata file, whose bytes a test can read and damage.
class Metadata : public testing::Test {
protected:
    base::Result<void> create() { return lu::create_metadata(*files.storage, path, record); }
    base::Result<lu::Record> load() { return lu::load_record(*files.storage, path); }
    base::Result<void> save() {
        ++record.sequence;
        return lu::save_record(*files.storage, path, record);
    }

    void overwrite(std::size_t offset, const ByteVector& bytes) const {
        std::fstream(path, std::ios::in | std::ios::out | std::ios::binary).seekp(static_cast<std::streamoff>(offset))
            << base::text_of(bytes);
    }
    void replace(const ByteVector& bytes) const { files.folder.write("disk.stmf", std::string(base::text_of(bytes))); }
    ByteVector bytes() const { return ascii(support::contents(path)); }
    std::vector<std::uint64_t> sequences() const {
        return {base::be64(bytes(), 16), base::be64(bytes(), slot_bytes + 16)};
    }

    Files files;
    const std::string path = files.folder / "disk.stmf";
    lu::Record record = new_record();
};

TEST_F(Metadata, IsWrittenToTheTwoSlotsInTurn) {
    EXPECT_EQ(load().error().code, Errc::not_found);
    ASSERT_TRUE(create());
    for (const std::vector<std::uint64_t>& expected : {std::vector<std::uint64_t>{0, 1}, {2, 1}, {2, 3}}) {
        ASSERT_TRUE(save());
        EXPECT_EQ(sequences(), expected);
        EXPECT_TRUE(*load() == record);
    }
}

// Builds a metadata lock as a node under another kernel would write it.
ByteVector foreign_lock(std::uint64_t sequence) {
    return Writer().text("TWINSBID").u64(sequence).text("elsewhere").take();
}
constexpr std::size_t lock_of_node_1 = (576U + 4) << 10;

TEST_F(Metadata, LockIsRefusedUntilTheOtherNodeSavesOrIsOverruled) {
    ASSERT_TRUE(create() && save());
    const auto lock_metadata = [&](lu::MetadataLocker locker) {
        return lu::lock_metadata(*files.storage, path, record.sequence + 1, locker);
    };
    EXPECT_TRUE(lock_metadata({1}));
    EXPECT_TRUE(lock_metadata({0})) << "under one kernel the lock decides";
    overwrite(lock_of_node_1, foreign_lock(record.sequence + 1));
    EXPECT_EQ(lock_metadata({0}).error().code, Errc::busy);
    EXPECT_EQ(base::be64(bytes(), ((512U + 4) << 10) + 8), 0U) << "the loser withdraws";
    EXPECT_TRUE(lock_metadata({0, true}));
    ASSERT_TRUE(save());
    EXPECT_TRUE(lock_metadata({0}));
    EXPECT_EQ(lu::lock_metadata(*files.storage, path, record.sequence, {0, true}).error().code, Errc::busy)
        << "it is too late";
}

TEST_F(Metadata, NeedsNoNewSpaceForHeartbeatsAndLocks) {
    ASSERT_TRUE(create());
    const auto blocks = [&] {
        struct stat status {};
        EXPECT_EQ(::stat(path.c_str(), &status), 0);
        return status.st_blocks;
    };
    const auto at_creation = blocks();
    for (const std::uint8_t node : ByteVector{0, 1}) {
        EXPECT_TRUE(lu::write_heartbeat(*files.storage, path, node, 1));
        EXPECT_TRUE(lu::lock_metadata(*files.storage, path, record.sequence + 1, {node}));
    }
    EXPECT_EQ(blocks(), at_creation);
}

TEST_F(Metadata, IsNotCreatedWhileTheOtherNodeHasTheLock) {
    replace({});
    record.sequence = 1;
    overwrite(lock_of_node_1, foreign_lock(1));
    EXPECT_EQ(lu::create_metadata(*files.storage, path, record, lu::MetadataLocker{0}).error().code, Errc::busy);
    EXPECT_EQ(load().error().code, Errc::not_found);
    EXPECT_TRUE(lu::create_metadata(*files.storage, path, record, lu::MetadataLocker{1}));
    EXPECT_TRUE(*load() == record);
}

TEST_F(Metadata, FallsBackFromADamagedSlotAndWritesThereNext) {
    ASSERT_TRUE(create() && save() && save());
    const ByteVector whole = bytes();
    // These offsets are in the magic, the version, the length, the sequence number, the checksum and the text.
    for (const std::size_t at : {0U, 11U, 12U, 15U, 23U, 31U, 32U, 300U}) {
        SCOPED_TRACE(at);
        replace(whole);
        overwrite(at, {static_cast<std::uint8_t>(whole[at] ^ 0x40)});
        EXPECT_EQ(load()->sequence, 1U);
        ASSERT_TRUE(save());
        EXPECT_EQ(sequences(), (std::vector<std::uint64_t>{record.sequence, 1}));
    }
}

TEST_F(Metadata, LosesNothingToAWriteTornAtAnySector) {
    ASSERT_TRUE(create() && save());
    const lu::Record old = record;
    const ByteVector before = bytes();
    record.properties.alias = std::string(4000, 'a');
    ASSERT_TRUE(save());
    const ByteVector after = bytes();
    for (std::size_t written = 512; written < 32 + base::be32(after, 12); written += 512) {
        replace(before);
        overwrite(0, part(after, 0, written));
        EXPECT_TRUE(*load() == old) << written;
    }
}

TEST_F(Metadata, SaysWhenBothSlotsAreDamaged) {
    ASSERT_TRUE(create());
    overwrite(100, {0});
    overwrite(slot_bytes + 100, {0});
    EXPECT_EQ(load().error().code, Errc::damaged);
    EXPECT_NE(load().error().message.find(path), std::string::npos);
}

TEST_F(Metadata, OfANewerFormatIsRefusedAndLeftAlone) {
    ASSERT_TRUE(create());
    overwrite(slot_bytes, slot(3, "whatever comes"));
    const ByteVector before = bytes();
    EXPECT_EQ(load().error().code, Errc::newer_format);
    EXPECT_EQ(save().error().code, Errc::newer_format);
    EXPECT_EQ(create().error().code, Errc::newer_format);
    EXPECT_TRUE(bytes() == before);
}

TEST_F(Metadata, NeverOverwritesAForeignFile) {
    for (const ByteVector& foreign : {ascii("my notes"), join({ByteVector(100000), {1}}), pattern(1U << 20, 1)}) {
        replace(foreign);
        EXPECT_FALSE(load());
        EXPECT_EQ(create().error().code, Errc::meta_file);
        EXPECT_TRUE(bytes() == foreign);
    }
}

TEST_F(Metadata, IsNotSavedOverALaterEpochOrAnotherDisk) {
    record.owner.epoch = 5;
    ASSERT_TRUE(create());
    record.owner.epoch = 4;
    EXPECT_EQ(save().error().code, Errc::busy);
    record.owner.epoch = 5;
    record.guid.bytes[15] ^= 1;
    EXPECT_EQ(save().error().code, Errc::busy);
    EXPECT_EQ(load()->sequence, 0U);
}

TEST_F(Metadata, HoldsEveryRegistrationWithTheLongestNames) {
    ASSERT_TRUE(create());
    record.path = record.meta_path = record.properties.alias = std::string(4095, '"');
    for (std::uint64_t i = 0; i < 256; ++i) {
        // A TransportID may hold characters that take twice the space in JSON.
        record.reservations.registrations.push_back(
            {{std::string(223, '\\') + ",i,0x00023d000" + std::to_string(100 + i), std::string(223, 't') + ",t,0x0001"},
             ~i});
    }
    ASSERT_TRUE(lu::write_heartbeat(*files.storage, path, 0, 77));
    ASSERT_TRUE(save() && save());
    EXPECT_TRUE(*load() == record);
    EXPECT_EQ(lu::read_heartbeat(*files.storage, path, 0), 77U);
    EXPECT_EQ(lu::read_heartbeat(*files.storage, path, 1), 0U);
}

TEST_F(Metadata, WithAnImpossibleValueIsDamaged) {
    const std::pair<std::string, std::string> edits[] = {
        {"\"block_bytes\":4096", "\"block_bytes\":0"},
        {"\"type\":5", "\"type\":4"},
        {"\"holder\":true", "\"holder\":false"},
        {"\"node\":1", "\"node\":257"},
        {"\"sequence\"", "\"other\""},
        {"\"epoch\":7", "\"epoch\":-7"},
        {"{", "{\"more\":" + std::string(16, '[') + std::string(16, ']') + ","},
    };
    const std::string sample = support::contents(METADATA_V1);
    replace(slot(1, sample));
    ASSERT_TRUE(load());
    for (const auto& [from, to] : edits) {
        replace(slot(1, std::string(sample).replace(sample.find(from), from.size(), to)));
        EXPECT_EQ(load().error().code, Errc::damaged) << to;
    }
}

TEST_F(Metadata, WhoseNewestSlotIsNoRecordIsReadFromTheOther) {
    replace(
        join({slot(1, "{}"), ByteVector(slot_bytes - slot(1, "{}").size()), slot(1, support::contents(METADATA_V1))}));
    EXPECT_EQ(load()->properties.alias, "büro");
}

TEST_F(Metadata, IsReadAsItIsWhateverWasExpected) {
    replace(slot(1, lu::encode(record)));
    lu::Record expected = record;
    EXPECT_TRUE(*lu::load_record(*files.storage, path, &expected) == record);
    ++expected.owner.epoch;
    EXPECT_TRUE(*lu::load_record(*files.storage, path, &expected) == record);
}

TEST(Record, IsEncodedWithTheMembersAndValuesOfTheSamples) {
    for (const char* sample : {METADATA_V1, METADATA_V2}) {
        const std::string text = support::contents(sample);
        const auto encoded = nlohmann::json::parse(lu::encode(*lu::decode_record(text))).flatten();
        const auto stored = nlohmann::json::parse(text).flatten();
        for (const auto& [member, value] : stored.items()) EXPECT_EQ(encoded.at(member), value) << member;
        for (const auto& [member, value] : encoded.items())
            EXPECT_TRUE(stored.contains(member) || value.is_null()) << member;
    }
}

TEST(Record, KeepsAUsersTextAsText) {
    lu::Record record = *lu::decode_record(support::contents(METADATA_V1));
    record.path = "/a\"b\\c\n\x01\x7F/büro\",\"sequence\":0";
    EXPECT_TRUE(*lu::decode_record(lu::encode(record)) == record);
    record.path = "/a\xFF";
    EXPECT_EQ(lu::decode_record(lu::encode(record))->path, "/a\uFFFD");
}

// Neither the samples nor these headers may ever change, because disks in use have these formats.
TEST_F(Metadata, OfFormat2OpensWhole) {
    replace(join({ByteVector(slot_bytes), hex("5457494E53544152 00000002 000004DC 000000000000002A 00000000 2D9D3837"),
                  ascii(support::contents(METADATA_V2))}));
    const auto loaded = load();
    ASSERT_TRUE(loaded) << loaded.error().message;
    const std::vector<scsi::Designator> designators{{scsi::Designator::Type::t10, ascii("ACME    disk-7")},
                                                    {scsi::Designator::Type::eui, hex("0011223344556677")}};
    EXPECT_EQ(loaded->properties.designators, designators);
    EXPECT_EQ(loaded->properties.max_iops, 500U);
    EXPECT_EQ(loaded->properties.max_bytes_per_second, 8U << 20);
    EXPECT_EQ(loaded->relocation, (lu::Relocation{lu::Relocation::Stage::left, 9, "/srv/new.img.stmf"}));
    EXPECT_EQ(loaded->unfinished_rollback, "monday");
    EXPECT_EQ(loaded->reservations.registrations.size(), 2U);
}

TEST_F(Metadata, OfFormat1OpensWhole) {
    replace(join({ByteVector(slot_bytes), hex("5457494E53544152 00000001 00000406 000000000000002A 00000000 8909D3BF"),
                  ascii(support::contents(METADATA_V1))}));
    record.sequence = 42;
    record.meta_path = "/var/disk.meta";
    record.properties = {16U << 20,
                         4096,
                         "büro",
                         "http://a",
                         "SUN",
                         "COMSTAR",
                         "S1",
                         true,
                         false,
                         scsi::AluaMode::both,
                         scsi::PeerAccess::non_optimized,
                         5,
                         0};
    record.modes = {std::nullopt, true, true};
    record.saved_modes = {false, true, false};
    record.reservations = {12,
                           true,
                           {{{Disk::initiator_port('a'), "iqn.2026-01.test:t1,t,0x0001"}, 0xFEDCBA9876543210, true},
                            {{Disk::initiator_port('b'), ""}, 2}},
                           lu::ReservationType::write_exclusive_registrants_only};
    record.owner = {~0ULL, 1, true, 7, lu::Disposition::released, 99, "boot-1", "inode 12", 1U << 20};
    const auto loaded = load();
    ASSERT_TRUE(loaded) << loaded.error().message;
    EXPECT_TRUE(*loaded == record) << lu::encode(*loaded);
}

}  // namespace
}  // namespace lu_test
