#include <sys/stat.h>

#include "stmfvold/allow_list.hpp"
#include "stmfvold/daemon_watch.hpp"
#include "stmfvold/record_store.hpp"
#include "stmfvold/system/block_device.hpp"
#include "stmfvold/system/child.hpp"
#include "stmfvold/system/mounts.hpp"
#include "tests/stmfvold/fixtures.hpp"

namespace stmfvold {
namespace {

TEST(Child, WordsReachTheProgramAsTheyAre) { EXPECT_EQ(run({"echo", "$HOME;", "a  b"}, 60s), "$HOME; a  b\n"); }

TEST(Child, AFailureNamesItsCause) {
    EXPECT_TRUE(fails_with("`false` failed with status 1", [] { run({"false"}, 60s); }));
    EXPECT_TRUE(fails_with("`sleep 600` did not end within", [] { run({"sleep", "600"}, 20ms); }));
    EXPECT_TRUE(fails_with("drbdnothing is missing; install drbd-utils", [] { run({"drbdnothing"}, 60s); }));
}

TEST(Child, WorkReturnsItsTextOrItsFailure) {
    EXPECT_EQ(run_in_child("working", 60s, [] { return "done"; }), "done");
    try {
        run_in_child("working", 60s, []() -> std::string { fail(Errc::busy, "taken"); });
        ADD_FAILURE();
    } catch (const Failure& failure) {
        EXPECT_EQ(failure.code, Errc::busy);
        EXPECT_STREQ(failure.what(), "taken");
    }
}

TEST(BlockDevice, SignaturesAreNamed) {
    EXPECT_EQ(describe_signatures("DEVNAME=/dev/x\nLABEL=a\nTYPE=LVM2_member\n"),
              "holds a signature of type LVM2_member");
    EXPECT_EQ(describe_signatures("DEVNAME=/dev/x\nPTTYPE=gpt\n"), "holds a gpt partition table");
    EXPECT_EQ(describe_signatures("DEVNAME=/dev/x\nPART_ENTRY_TYPE=0x83\n"), "");
}

TEST(Mounts, EachLineGivesADeviceAndAFolder) {
    const auto mounts =
        parse_mounts("25 1 8:1 / / rw shared:1 - ext4 /dev/sda1 rw\n61 25 147:900 / /v/pool rw - xfs x rw\n");
    ASSERT_EQ(mounts.size(), 2U);
    EXPECT_EQ(mounts[1].device_number, "147:900");
    EXPECT_EQ(mounts[1].folder, "/v/pool");
}

TEST(DaemonWatch, AZombieOrExitingLeaderIsDying) {
    EXPECT_FALSE(is_dying("7 (stmfd) D 1 7 7 0 -1 4194560 9"));
    EXPECT_FALSE(is_dying("7 (a) Z (b) S 1 7 7 0 -1 4194560 9"));
    EXPECT_TRUE(is_dying("7 (stmfd) Z 1 7 7 0 -1 4194560 9"));
    EXPECT_TRUE(is_dying("7 (stmfd) D 1 7 7 0 -1 4194564 9"));
}

TEST(OverwriteList, CountsOnlyIfRootAloneCanWriteIt) {
    const support::TempDir folder;
    EXPECT_TRUE(read_allow_list(folder.path(), overwrite_list_name).empty());
    const std::string path = folder.write(overwrite_list_name, "# old disks\r\n /dev/a \r\n\r\n/dev/b");
    ::chmod(path.c_str(), 0644);
    if (::geteuid() == 0) {
        EXPECT_EQ(read_allow_list(folder.path(), overwrite_list_name), (support::Words{"/dev/a", "/dev/b"}));
        ::chmod(path.c_str(), 0664);
    }
    EXPECT_TRUE(fails_with("others than root can write", [&] { read_allow_list(folder.path(), overwrite_list_name); }));
}

TEST(RecordStore, ARecordOutlastsARestartUntilItIsRemoved) {
    const support::TempDir folder;
    RecordStore(folder / "records").save(mirror_record());
    EXPECT_EQ(RecordStore(folder / "records").find("pool"), mirror_record());
    RecordStore(folder / "records").remove("pool");
    EXPECT_EQ(RecordStore(folder / "records").find("pool"), std::nullopt);
}

TEST(RecordStore, ADamagedRecordIsNotAnUnknownVolume) {
    const support::TempDir folder;
    folder.write("pool.json", encode(mirror_record()).substr(0, 100));
    folder.write("copy.json", encode(mirror_record()));
    const RecordStore records(folder.path());
    EXPECT_TRUE(fails_with("it is malformed", [&] { records.find("pool"); }));
    EXPECT_TRUE(fails_with("another volume", [&] { records.find("copy"); }));
}

}  // namespace
}  // namespace stmfvold
