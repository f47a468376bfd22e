// A pair whose cluster manager decides: nothing moves unless it is asked for.

#include <filesystem>

#include "tests/e2e/recovery.hpp"

namespace e2e {
namespace {

using support::refuses;

const std::string is_off = "automatic takeover is off";

class ManualTakeover : public testing::Test {
protected:
    ManualTakeover() {
        for (const unsigned node : {0U, 1U}) pair[node].must({"stmfadm", "set-takeover", "manual"});
    }

    void expect_waiting(unsigned node, const Lu& lu) {
        await_status(pair[node], is_off);
        expect_standby(pair[node], lu, node);
    }

    Pair pair{{.faulty = true}};
};

TEST_F(ManualTakeover, IsSavedAndShown) {
    pair[0].kill();
    pair[0].start();
    EXPECT_TRUE(contains(pair[0].stmfadm({"status"}).out, "\nTakeover: manual"));
    EXPECT_TRUE(contains(pair[0].stmfadm({"status", "--json"}).out, R"("automatic_takeover": false)"));
    EXPECT_TRUE(refuses(pair[0].stmfadm({"set-takeover", "off"}), "stmfadm: ", "give automatic or manual"));
    pair[0].must({"stmfadm", "set-takeover", "automatic"});
    EXPECT_FALSE(contains(pair[0].stmfadm({"status"}).out, "Takeover:"));
}

TEST_F(ManualTakeover, LeavesADeadOwnersUnitUntilItIsAskedFor) {
    const Lu lu = pair.add();
    Writer writer(lu);
    pair[0].kill();
    expect_waiting(1, lu);
    pair[0].start();
    pair.await_link();
    for (const unsigned node : {0U, 1U}) expect_waiting(node, lu);
    pair[1].must({"stmfadm", "takeover", "--unattended"});
    EXPECT_EQ(expect_recovery(pair, lu, writer), 1U);
}

TEST_F(ManualTakeover, TakesNothingFromAPeerThatStopsUntilItIsSwitchedBack) {
    const Lu lu = pair.add();
    EXPECT_EQ(pair[0].stop(), 0);
    expect_waiting(1, lu);
    pair[1].must({"stmfadm", "set-takeover", "automatic"});
    await_state(pair[1], lu, "Active");
}

TEST_F(ManualTakeover, TakesNothingFromAPeerWhoseStoreFails) {
    const Lu lu = pair.add();
    pair.faults(0).fail(Call::write, lu.path, EIO);
    Host(lu.urls[0]).run(write_block(1));
    EXPECT_TRUE(logs(pair[0], is_off));
    EXPECT_EQ(pair.await_owner(lu), 0U);
}

TEST_F(ManualTakeover, DoesNotKeepALoneNodeFromServing) {
    const Lu lu = pair.add();
    pair[0].must({"stmfadm", "unpair"});
    pair[0].kill();
    pair[0].start();
    await_state(pair[0], lu, "Active");
}

TEST_F(ManualTakeover, UnattendedDoesNotHideLostWrites) {
    const Lu lu = pair.add({"wcd=false"});
    Host host(lu.urls[0]);
    host.must(write_block(1));
    pair.faults(0).fail(Call::flush, lu.path, EIO);
    EXPECT_FALSE(host.run(synchronize_cache()).good());
    EXPECT_EQ(pair[0].stop(), 1);
    EXPECT_TRUE(
        refuses(pair[1].stmfadm({"takeover", "--unattended", "--force"}), "stmfadm: ", "waits for the operator"));
    pair[1].must({"stmfadm", "takeover"});
}

TEST_F(ManualTakeover, UnattendedForceDoesNotAcceptAnotherFile) {
    const Lu lu = pair.add();
    std::filesystem::copy(lu.path, lu.path + ".copy");
    pair[0].kill();
    std::filesystem::rename(lu.path + ".copy", lu.path);
    EXPECT_TRUE(
        refuses(pair[1].stmfadm({"takeover", "--unattended", "--force", lu.guid}), "stmfadm: ", "is not the file"));
    pair[1].must({"stmfadm", "takeover", "--force", lu.guid});
}

}  // namespace
}  // namespace e2e
