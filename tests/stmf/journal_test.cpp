#include <gtest/gtest.h>

#include <filesystem>
#include <fstream>

#include "stmf/config/config_folder.hpp"
#include "stmf/config/views.hpp"
#include "tests/stmf/guids.hpp"
#include "tests/support/process.hpp"

namespace stmf {
namespace {

namespace fs = std::filesystem;
using base::Errc;
using support::contents;

// Every later version must read this as it stands.
constexpr std::string_view journal_version_1 =
    R"(ace9c6a1 {"journal":77,"version":1})"
    "\n"
    R"(5a09694d {"host_groups":[{"members":["iqn.a"],"name":"h"}],"target_groups":[{"members":[],"name":"t"}]})"
    "\n"
    R"(6d9193b6 {"drop_views":["60254530000000000000000000000001"],"views":[{"entry":0,"host_group":"h","lu":"60)"
    R"(254530000000000000000000000001","lun":9,"target_group":null}]})"
    "\n"
    R"(47ce7dc3 {"drop_lus":["60254530000000000000000000000002"],"drop_views":["60254530000000000000000000000002)"
    R"("]})"
    "\n";

constexpr std::string_view journal_version_2 =
    R"(980e6e38 {"journal":77,"version":2})"
    "\n"
    R"(16c3c082 {"clock":[11,20],"host_groups":[{"members":[],"name":"h"}],"versions":[["host-group:h",[11,20]]]})"
    "\n"
    R"(efc63f36 {"clock":[11,21],"drop_versions":["hg-member:iqn.a"],"drop_views":["6025453000000000000000000000000)"
    R"(1"],"versions":[["view:60254530000000000000000000000001:*:*",[11,21]]]})"
    "\n";

void add_lu(Config& config, unsigned number) {
    const lu::Record record{.guid = guid(number), .path = "/d", .properties = {.size_bytes = 1U << 20}};
    config.lus.set(record.guid, {std::make_shared<const lu::Record>(record)});
    EXPECT_TRUE(add_view(config, record.guid, {}, {}));
}

std::string text_of(const Config& config) { return *encode_config({config}); }

TEST(JournalFormat, ReadsVersion1) {
    Snapshot snapshot{.journal = 77};
    add_lu(snapshot.config, 1);
    add_lu(snapshot.config, 2);
    const auto length = replay_journal(journal_version_1, snapshot);
    ASSERT_TRUE(length) << length.error().message;
    EXPECT_EQ(*length, journal_version_1.size());
    const Config& config = snapshot.config;
    EXPECT_EQ(config.host_groups, (std::vector<Group>{{"h", {"iqn.a"}}}));
    EXPECT_EQ(config.target_groups, (std::vector<Group>{{"t"}}));
    EXPECT_EQ(config.views.at(guid(1)), (std::vector<View>{{0, "h", {}, 9}}));
    EXPECT_TRUE(config.lus.contains(guid(1)));
    EXPECT_FALSE(config.lus.contains(guid(2)) || config.views.contains(guid(2)));
}

TEST(JournalFormat, ReadsVersion2) {
    Snapshot snapshot{.journal = 77};
    add_lu(snapshot.config, 1);
    snapshot.config.replica.emplace().versions.set("hg-member:iqn.a", {{10, 20}});
    const auto length = replay_journal(journal_version_2, snapshot);
    ASSERT_TRUE(length) << length.error().message;
    EXPECT_EQ(*length, journal_version_2.size());
    const Config& config = snapshot.config;
    EXPECT_EQ(config.host_groups, (std::vector<Group>{{"h"}}));
    EXPECT_FALSE(config.views.contains(guid(1)));
    EXPECT_EQ(config.replica->clock, (Version{{11, 21}}));
    EXPECT_EQ(config.replica->versions.size(), 2U);
    EXPECT_EQ(config.replica->versions.at("host-group:h"), (Version{{11, 20}}));
    EXPECT_EQ(config.replica->versions.at("view:60254530000000000000000000000001:*:*"), (Version{{11, 21}}));
}

struct Journal : testing::Test {
    void SetUp() override { ASSERT_TRUE(files.save(config)); }

    void grow() {
        add_lu(config, ++lus);
        ASSERT_TRUE(files.save(config));
    }
    // What a daemon that started now would have.
    std::string restart() {
        files = ConfigFolder(folder.path());
        const auto loaded = files.load();
        if (!loaded) return loaded.error().message;
        return text_of(config = *loaded);
    }
    void expect_saved() {
        const std::string wanted = text_of(config);
        EXPECT_EQ(restart(), wanted);
    }
    void set_journal(const std::string& text) const { std::ofstream(journal, std::ios::binary) << text; }

    support::TempDir folder;
    const std::string snapshot = folder / "config.json";
    const std::string journal = folder / "config.journal";
    ConfigFolder files{folder.path()};
    Config config{.instance = 1};
    unsigned lus = 0;
};

TEST_F(Journal, NeverHoldsMoreThanCanBeLoadedAndWrittenAgain) {
    constexpr std::size_t max_bytes = 96U << 10;
    const auto reopen = [&] {
        files = ConfigFolder(folder.path(), max_bytes);
        const auto loaded = files.load();
        ASSERT_TRUE(loaded) << loaded.error().message;
        ASSERT_EQ(text_of(*loaded), text_of(config));
    };
    reopen();
    for (base::Result<void> saved; saved;) {
        Config larger = config;
        for (int i = 0; i < 8; ++i) add_lu(larger, ++lus);
        saved = files.save(larger);
        if (saved) config = larger;
        ASSERT_TRUE(saved || saved.error().code == Errc::no_space);
        ASSERT_LE(text_of(config).size(), max_bytes);
    }
    EXPECT_GT(text_of(config).size(), max_bytes * 9 / 10);
    reopen();
    config.lus.erase(guid(1));
    config.views.erase(guid(1));
    config.instance = 2;  // No journal can say this.
    EXPECT_TRUE(files.save(config));
    reopen();
}

TEST_F(Journal, TakesChangesInPlaceOfTheSnapshotEvenAfterARestart) {
    const std::string before = contents(snapshot);
    grow();
    grow();
    expect_saved();
    config.lus.erase(guid(1));
    config.views.erase(guid(2));
    config.host_groups = {{"a name\nof two lines", {"iqn.a"}}};
    grow();
    expect_saved();
    EXPECT_EQ(contents(snapshot), before);
    EXPECT_EQ(fs::status(journal).permissions(), fs::perms(0600));
}

TEST_F(Journal, LosesOnlyTheUnfinishedChangeWhereverItIsTorn) {
    grow();
    const std::string before = text_of(config);
    const std::size_t whole = contents(journal).size();
    grow();
    const std::string text = contents(journal);
    const auto base = decode_config(contents(snapshot));
    for (std::size_t cut = whole; cut < text.size(); ++cut) {
        const std::string start = text.substr(0, cut);
        // The length may have reached the disk without the data, or a later sector without an earlier one.
        const std::string no_end = start + std::string(text.size() - cut, '\0');
        const std::string no_start = text.substr(0, whole) + std::string(cut + 1 - whole, '\0') + text.substr(cut + 1);
        for (const std::string& torn : {start, no_end, no_start}) {
            Snapshot replayed = *base;
            ASSERT_EQ(*replay_journal(torn, replayed), whole) << cut;
            ASSERT_EQ(replayed.config.lus.size(), 1U);
        }
    }
    set_journal(text.substr(0, text.size() - 1));
    EXPECT_EQ(restart(), before);
    grow();
    expect_saved();
}

TEST_F(Journal, IsFoldedIntoTheSnapshotAndIgnoredIfACrashLeavesItBehind) {
    grow();
    const std::string old = contents(journal);
    config.views.erase(guid(1));
    while (fs::exists(journal) && lus < 1000) grow();
    ASSERT_FALSE(fs::exists(journal));
    set_journal(old);
    expect_saved();
    grow();
    expect_saved();
}

TEST_F(Journal, NeverHoldsASecret) {
    grow();
    config.pairing.link = LinkSettings{{{{"127.0.0.1", 1}, {"127.0.0.1", 2}}}, "a secret"};
    grow();
    grow();
    EXPECT_EQ(contents(journal).find("a secret"), std::string::npos);
    expect_saved();
}

TEST_F(Journal, ThatIsDamagedOrNewerIsRefusedAndLeftAlone) {
    grow();
    grow();
    std::string flipped = contents(journal);
    flipped[flipped.find("/d")] = '.';
    const std::map<std::string, Errc> cases{{flipped, Errc::damaged},
                                            {"", Errc::damaged},
                                            {"x" + contents(journal), Errc::damaged},
                                            {R"(e36b24df {"version":6})" + std::string("\n"), Errc::newer_format}};
    for (const auto& [text, code] : cases) {
        set_journal(text);
        const auto loaded = ConfigFolder(folder.path()).load();
        ASSERT_FALSE(loaded) << text;
        EXPECT_EQ(loaded.error().code, code);
        EXPECT_TRUE(loaded.error().message.starts_with(journal));
        EXPECT_EQ(contents(journal), text);
    }
}

TEST_F(Journal, ThatWasCutOrRemovedInUseCostsNothing) {
    grow();
    fs::resize_file(journal, 50);
    grow();
    expect_saved();
    grow();
    fs::remove(journal);
    grow();
    expect_saved();
}

TEST_F(Journal, KeepsWhatItHadWhenTheSnapshotCannotBeRewritten) {
    grow();
    fs::create_directories(snapshot + ".new/in the way");
    Config refused = config;
    refused.defaults.lus_start_offline = true;
    EXPECT_FALSE(files.save(refused));
    expect_saved();
}

}  // namespace
}  // namespace stmf
