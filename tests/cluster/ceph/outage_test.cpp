// The cluster itself stops answering.

#include "tests/cluster/ceph/ceph.hpp"

namespace e2e {
namespace {

class Outage : public OnImage {
protected:
    void TearDown() override { signal_servers(SIGCONT); }

    void signal_servers(int number) const {
        for (const char* server : {"mon", "osd"}) ceph.signal(server, number);
    }
};

TEST_F(Outage, StallsNeitherAFileNorTheAdminSocketAndLosesNothing) {
    const Lu file = pair.add();
    Writer file_writer(file);
    Writer writer = start_writer();
    signal_servers(SIGSTOP);

    support::Process sharing({support::program("stmfadm"), "share", "-s", "16M", ceph.path_of(ceph.new_spec())},
                             pair[0].launch());
    pair.takeover(1, file);
    file_writer.await_progress(1);
    pair.add();
    EXPECT_TRUE(support::refuses(sharing.wait(), "stmfadm: ", "no Ceph monitor answers"));
    EXPECT_EQ(pair[1].stmfadm({"takeover", lu.guid}).status, 1);

    signal_servers(SIGCONT);
    EXPECT_EQ(expect_recovery(pair, lu, writer), 0U);
    EXPECT_EQ(expect_recovery(pair, file, file_writer), 1U);
}

TEST_F(Outage, NodesStopAndStartWithoutTheClusterAndServeWhenItReturns) {
    const Lu file = pair.add();
    ReadyHost(lu.urls[0]).must(write_block(1));
    signal_servers(SIGSTOP);
    for (const unsigned node : {1U, 0U}) pair[node].stop();
    for (const unsigned node : {0U, 1U}) pair[node].start();
    EXPECT_EQ(ReadyHost(file.urls[pair.await_owner(file)]).result(write_block(2)), "good");
    await_status(pair[0], "no Ceph monitor answers");

    signal_servers(SIGCONT);
    EXPECT_EQ(ReadyHost(lu.urls[pair.await_protection(lu)]).must(read_block()), pattern(512, 1));
}

}  // namespace
}  // namespace e2e
