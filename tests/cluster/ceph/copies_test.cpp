// Ceph's own snapshots and clones, and moves between an image and a file.

#include "tests/cluster/ceph/ceph.hpp"

namespace e2e {
namespace {

using Copies = OnImage;

TEST_F(Copies, SnapshotsAreCephsAndFollowAFailover) {
    ReadyHost(lu.urls[0]).must(write_16(0, pattern(512, 1)));
    pair[1].must({"stmfadm", "create-snapshot", lu.guid, "monday"});
    EXPECT_TRUE(contains(ceph.must({"rbd", "snap", "ls", spec}), "monday"));
    for (const std::uint64_t block : {std::uint64_t{0}, far_block})
        ReadyHost(lu.urls[0]).must(write_16(block, pattern(512, 2)));
    pair.takeover(1, lu);

    const std::string copy = ceph.new_spec();
    pair[0].must({"stmfadm", "clone-lu", lu.guid + "@monday", copy.substr(copy.find('/') + 1)});
    EXPECT_TRUE(same(ReadyHost(pair[1].share({ceph.path_of(copy)})).must(read_16(0, 512)), pattern(512, 1)));

    ASSERT_TRUE(support::eventually([&] { return !contains(pair[1].must({"stmfadm", "list-disk"}), "logged in"); }));
    const std::string kept = support::after(pair[0].must({"stmfadm", "rollback", lu.guid + "@monday"}), "@before");
    EXPECT_TRUE(same(image_bytes(0, 512), pattern(512, 1)));
    EXPECT_TRUE(same(image_bytes(far_block * 512, 512), ByteVector(512)));
    pair[0].must({"stmfadm", "rollback", lu.guid + "@before" + kept.substr(0, kept.find('\n'))});
    EXPECT_TRUE(same(image_bytes(far_block * 512, 512), pattern(512, 2)));

    pair[0].must({"stmfadm", "delete-snapshot", lu.guid + "@monday"});
    EXPECT_FALSE(contains(pair[0].must({"stmfadm", "list-snapshot", lu.guid}), "monday"));
}

TEST_F(Copies, ALiveDiskMovesToAFileAndToANewImage) {
    const support::TempDir folder;
    const std::string next = ceph.new_spec();
    Writer writer(lu, {.copy_of_store = [&] { return ceph.exported(next); }});
    for (const std::string& path : {std::string(folder / "disk.img"), ceph.path_of(next)}) {
        pair[1].must({"stmfadm", "move-lu", lu.guid, path});
        writer.await_progress(0);
        EXPECT_EQ(pair.await_protection(lu), 0U);
    }
    EXPECT_EQ(ceph.locker(spec), "");
    pair[0].kill();
    writer.await_progress(1);
    EXPECT_NE(ceph.locker(next), "");
    pair[0].start();
    expect_recovery(pair, lu, writer);
}

}  // namespace
}  // namespace e2e
