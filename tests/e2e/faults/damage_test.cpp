// What a daemon finds when it starts: files that are damaged, gone, replaced, or from a later release.

#include <filesystem>
#include <fstream>
#include <sstream>

#include "base/crc32c.hpp"
#include "tests/e2e/disk/hosts.hpp"
#include "tests/e2e/recovery.hpp"

namespace e2e {
namespace {

namespace fs = std::filesystem;
using support::contents;
using support::refuses;

constexpr std::size_t slot_bytes = 256U << 10;
constexpr std::size_t disk_bytes = 2 * mib;
const HostOptions holder{.isid = 7};

void overwrite(const std::string& path, std::size_t offset, const ByteVector& bytes) {
    std::fstream(path, std::ios::in | std::ios::out | std::ios::binary).seekp(static_cast<std::streamoff>(offset))
        << base::text_of(bytes);
}

void damage_slot(const std::string& metadata, std::size_t slot) {
    overwrite(metadata, slot * slot_bytes + 100, ascii("rot"));
}

void write_newer_slot(const std::string& metadata) {
    const std::string record = "whatever comes";
    base::Writer slot;
    slot.text("TWINSTAR").u32(3).u32(record.size()).u64(1000).u32(0);
    slot.u32(base::crc32c(base::bytes_of(record), base::crc32c(slot.view()))).text(record);
    overwrite(metadata, slot_bytes, slot.take());
}

// The words of the first `command` that the status quotes.
Words advice_of(const Node& node) {
    const std::string rest = support::after(node.stmfadm({"status"}).out, "run `");
    std::istringstream words(rest.substr(0, rest.find('`')));
    return {std::istream_iterator<std::string>(words), {}};
}

// All that tells a host which disk it has.
ByteVector identity_of(const std::string& url) {
    Host host(url);
    return join({host.must(inquiry()), host.must(vpd(0x80)), host.must(vpd(0x83)), host.must(read_capacity_16())});
}

// A stopped node with two units, of which one is to suffer.
class Damage : public testing::Test {
protected:
    Damage() {
        Host host(lu.urls[0], holder);
        host.must(write_16(0, data, 4096));
        host.must(register_key(1, aptpl));
        host.must(reserve(1, 5));
        node.kill();
    }

    void expect_offline_alone(const std::string& complaint) {
        await_status(node, "LU " + lu.guid + ": " + complaint);
        Host host(lu.urls[0], holder);
        EXPECT_EQ(host.run(read_16(0, 4096, 4096)).text(), standby_sense);
        EXPECT_EQ(host.run(write_16(0, ByteVector(4096), 4096)).text(), standby_sense);
        EXPECT_EQ(Host(neighbour.urls[0]).run(write_block(1)).text(), "good");
        EXPECT_EQ(node.stmfadm({"takeover"}).status, 1);
    }

    void expect_served() {
        await_state(node, lu, "Active");
        EXPECT_TRUE(same(Host(lu.urls[0]).must(read_16(0, disk_bytes, 4096)), data));
        EXPECT_EQ(identity_of(lu.urls[0]), identity);
        EXPECT_EQ(node.stmfadm({"status"}).status, 0);
    }

    void expect_served_also_after_a_restart() {
        expect_served();
        node.kill();
        node.start();
        expect_served();
    }

    void expect_refusal_to_start(const std::string& file, const std::string& cause) const {
        const auto files = [&] {
            std::map<std::string, std::string> all;
            for (const auto& entry : fs::directory_iterator(node.state_dir())) {
                if (entry.is_regular_file()) all[entry.path()] = contents(entry.path());
            }
            return std::pair(all, contents(metadata));
        };
        const auto before = files();
        EXPECT_TRUE(refuses(node.run({"stmfd", "--listen", node.portal()}), "stmfd: " + file, cause));
        EXPECT_TRUE(files() == before);
    }

    support::TempDir folder;
    Node node;
    const Lu lu = share(node, folder / "disk.img", {"blk=4096", "serial=S-1", "vid=ACME"}, "2M");
    const Lu neighbour = share(node, folder / "neighbour.img");
    const std::string metadata = lu.path + ".stmf";
    const std::string snapshot = node.state_dir() + "/config.json";
    const std::string journal = node.state_dir() + "/config.journal";
    const ByteVector data = pattern(disk_bytes, 1);
    const ByteVector identity = identity_of(lu.urls[0]);
};

TEST_F(Damage, ToOneSlotCostsAtMostTheLastChange) {
    const std::string whole = contents(metadata);
    for (const std::size_t slot : {0U, 1U}) {
        const auto sequence = [&](std::size_t of) { return base::be64(base::bytes_of(whole), of * slot_bytes + 16); };
        overwrite(metadata, 0, ascii(whole));
        damage_slot(metadata, slot);
        node.start();
        EXPECT_TRUE(contains(node.process().err(), "one copy of the metadata in " + metadata + " was damaged"));
        expect_served();
        Host host(lu.urls[0]);
        EXPECT_EQ(reservations_seen_by(host),
                  sequence(slot) > sequence(1 - slot) ? "keys 1" : "keys 1; type 5 held by 1");

        // It has been mended, so the other may go too.
        node.kill();
        damage_slot(metadata, 1 - slot);
        node.start();
        expect_served();
        node.kill();
    }
}

TEST_F(Damage, ToBothSlotsTakesOneUnitOfflineUntilItIsRebuilt) {
    for (const std::size_t slot : {0U, 1U}) damage_slot(metadata, slot);
    const std::string damaged = contents(metadata);
    node.start();
    expect_offline_alone("the metadata " + metadata + " is damaged");
    await_status(node, "put an empty file in its place");
    const Words advice = advice_of(node);
    EXPECT_EQ(node.run(advice).status, 1);
    EXPECT_TRUE(contents(metadata) == damaged);
    EXPECT_TRUE(same(file_bytes(lu.path, 0, disk_bytes), data));

    folder.write("disk.img.stmf", "");
    node.must(advice);
    expect_served_also_after_a_restart();
    Host host(lu.urls[0]);
    EXPECT_EQ(reservations_seen_by(host), "keys");
}

TEST_F(Damage, MetadataThatIsMissingIsTakenUpWhenItIsRestored) {
    fs::rename(metadata, folder / "away");
    node.start();
    expect_offline_alone("the metadata " + metadata + " is missing");
    EXPECT_EQ(node.run(advice_of(node)).status, 1) << "its file system may only be unmounted";
    EXPECT_FALSE(fs::exists(metadata));
    fs::rename(folder / "away", metadata);
    expect_served();
}

TEST_F(Damage, ToBothSlotsOfAUnitThatNoNodeKnowsLeavesCreateLu) {
    node.start();
    node.must({"stmfadm", "delete-lu", "-k", lu.guid});
    for (const std::size_t slot : {0U, 1U}) damage_slot(metadata, slot);
    for (const char* verb : {"import-lu", "share"}) {
        EXPECT_TRUE(
            refuses(node.stmfadm({verb, lu.path}), "stmfadm: ", "remove it and run create-lu with the old guid"));
    }
    fs::remove(metadata);
    node.create_lu({"-p", "guid=" + lu.guid, "-p", "blk=4096", "-p", "serial=S-1", "-p", "vid=ACME", lu.path});
    expect_served();
}

TEST_F(Damage, ABackingFileThatIsMissingIsServedWhenItReturns) {
    fs::rename(lu.path, folder / "away");
    node.start();
    expect_offline_alone("cannot open " + lu.path);
    EXPECT_EQ(node.stmfadm({"share", "-s", "2M", lu.path}).status, 1);
    EXPECT_FALSE(fs::exists(lu.path));
    fs::rename(folder / "away", lu.path);
    expect_served();
}

TEST_F(Damage, ABackingFileThatWasCutShortWaitsUntilTheLossIsAccepted) {
    fs::resize_file(lu.path, disk_bytes / 2);
    node.start();
    expect_offline_alone(lu.path + " has been cut from 2097152 bytes to 1048576");
    EXPECT_EQ(fs::file_size(lu.path), disk_bytes / 2);
    fs::resize_file(lu.path, disk_bytes);
    await_state(node, lu, "Active");
    EXPECT_TRUE(same(Host(lu.urls[0]).must(read_16(0, disk_bytes, 4096)),
                     join({part(data, 0, disk_bytes / 2), ByteVector(disk_bytes / 2)})));
}

TEST_F(Damage, ABackingFileThatWasReplacedIsServedOnlyOnTheOperatorsWord) {
    fs::rename(lu.path, folder / "away");
    const std::string stranger(disk_bytes, 'x');
    folder.write("disk.img", stranger);
    node.start();
    expect_offline_alone(lu.path + " has been replaced");
    EXPECT_TRUE(contents(lu.path) == stranger);

    fs::copy_file(folder / "away", lu.path, fs::copy_options::overwrite_existing);
    node.must(advice_of(node));
    expect_served_also_after_a_restart();
}

TEST_F(Damage, MetadataOfANewerFormatIsNeverRewritten) {
    write_newer_slot(metadata);
    const std::string newer = contents(metadata);
    node.start();
    expect_offline_alone(metadata + " was written by a newer Twinstar");
    EXPECT_TRUE(refuses(node.stmfadm({"takeover", "--force", lu.guid}), "stmfadm: ", "newer"));
    EXPECT_EQ(node.stmfadm({"modify-lu", "-p", "alias=a", lu.guid}).status, 1);
    node.must({"stmfadm", "delete-lu", lu.guid});
    for (Words words : {Words{"import-lu", "--force"}, {"create-lu"}, {"share"}, {"modify-lu", "-f", "-s", "4M"}}) {
        words.push_back(lu.path);
        EXPECT_TRUE(refuses(node.stmfadm(words), "stmfadm: ", "newer")) << words[0];
    }
    EXPECT_TRUE(contents(metadata) == newer);
}

TEST_F(Damage, AConfigurationOfANewerFormatIsNeverRewritten) {
    node.start();
    node.must({"stmfadm", "create-hg", "journalled"});
    node.kill();
    const std::string whole = contents(snapshot);
    const std::string version = "\"version\": 1";
    std::ofstream(snapshot) << std::string(whole).replace(whole.rfind(version), version.size(), "\"version\": 6");
    expect_refusal_to_start(snapshot, "format version 6");

    std::ofstream(snapshot) << whole;
    const std::string header = R"({"version":6,"journal":1})";
    const std::string checksum = base::to_hex(base::Writer().u32(base::crc32c(base::bytes_of(header))).view());
    std::ofstream(journal) << base::lower_case(checksum) << " " << header << "\n";
    expect_refusal_to_start(journal, "format version 6");
    fs::remove(snapshot);
    expect_refusal_to_start(snapshot, "is missing");
}

TEST_F(Damage, ToTheConfigurationLeavesTheDisksToImport) {
    fs::resize_file(snapshot, fs::file_size(snapshot) / 2);
    expect_refusal_to_start(snapshot, "move them away and run 'stmfadm import-lu'");
    for (const std::string& file : {snapshot, journal}) fs::remove(file);
    node.start();
    EXPECT_TRUE(contains(node.must({"stmfadm", "import-lu", lu.path}), lu.guid));
    Host host(node.share({lu.path}));
    EXPECT_TRUE(same(host.must(read_16(0, disk_bytes, 4096)), data));
    EXPECT_EQ(reservations_seen_by(host), "keys 1; type 5 held by 1");
}

TEST_F(Damage, ASnapshotThatIsRemovedInUseIsWrittenAgain) {
    node.start();
    fs::remove(snapshot);
    node.must({"stmfadm", "create-hg", "later"});
    expect_served_also_after_a_restart();
    EXPECT_EQ(node.stmfadm({"list-hg"}), support::prints("Host Group: later\n"));
}

TEST(DamageInAPair, ToBothSlotsIsRebuiltOnOneNodeForBoth) {
    Pair pair;
    const Lu lu = pair.add();
    Writer writer(lu);
    for (const unsigned node : {1U, 0U, 1U}) pair.takeover(node, lu);
    kill_both(pair);
    for (const std::size_t slot : {0U, 1U}) damage_slot(lu.path + ".stmf", slot);
    for (const unsigned node : {0U, 1U}) pair[node].start();
    for (const unsigned node : {0U, 1U}) await_status(pair[node], "is damaged");
    const Words advice = advice_of(pair[0]);
    fs::resize_file(lu.path + ".stmf", 0);
    pair[0].must(advice);
    EXPECT_EQ(pair.await_protection(lu), 0U);
    kill_both(pair);
    pair[1].start();
    writer.await_progress(1);
    pair[0].start();
    EXPECT_EQ(expect_recovery(pair, lu, writer), 1U);
}

TEST(DamageInAPair, MetadataThatANewerPeerWroteGetsNotEvenAPulse) {
    Pair pair;
    const Lu newer = pair.add();
    const Lu witness = pair.add();
    write_newer_slot(newer.path + ".stmf");
    const std::string before = contents(newer.path + ".stmf");
    pair[0].kill();
    await_status(pair[1], "was written by a newer Twinstar");
    std::set<ByteVector> heartbeats;
    EXPECT_TRUE(eventually([&] {
        heartbeats.insert(file_bytes(witness.path + ".stmf", 576U << 10, 8));
        return heartbeats.size() > 2;
    }));
    EXPECT_TRUE(contents(newer.path + ".stmf") == before);
}

}  // namespace
}  // namespace e2e
