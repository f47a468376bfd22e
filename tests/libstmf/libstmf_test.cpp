#include "tests/support/outcomes.hpp"

namespace support {
namespace {

Outcome call(const Node& node, const std::string& scene, const std::string& argument = "") {
    return run({CALLER, scene, argument}, node.launch());
}

TEST(Libstmf, LogicalUnits) {
    const TempDir folder;
    EXPECT_EQ(call(Node(), "lus", folder.sparse_file("d", 4 << 20)), prints());
}

TEST(Libstmf, GroupsViewsAndTargets) {
    const Node node;
    node.must({"itadm", "create-target", "-n", "iqn.2024-01.org.example:t1"});
    EXPECT_EQ(call(node, "groups", "iqn.2024-01.org.example:t1"), prints());
}

TEST(Libstmf, ServiceDefaultsAreSavedAndTakeEffect) {
    const TempDir folder;
    Node node;
    EXPECT_EQ(call(node, "service", folder.sparse_file("d", 4 << 20)), prints());
    node.must({"itadm", "create-target"});
    for (int start = 0; start < 2; ++start) {
        for (const char* listing : {"list-lu", "list-target"}) {
            EXPECT_EQ(after(node.must({"stmfadm", listing, "-v"}), "Operational Status: "), "Offline") << listing;
        }
        node.kill();
        node.start();
    }
}

TEST(Libstmf, SaysWhenThereIsNoDaemon) {
    EXPECT_TRUE(contains(call(Node({.started = false}), "door").err, "is 0x8009"));
}

TEST(Libstmf, TheDoorChecksItsArgumentsAndClosesWithItsProcess) {
    const Node node;
    EXPECT_EQ(call(node, "door"), prints());
    EXPECT_EQ(call(node, "door"), prints());
}

TEST(Libstmf, TheExampleRelayCarriesAPair) {
    const TempDir folder;
    const Port port;
    const Node first;
    const Node second;
    const std::string path = folder / "d";
    const std::string url = first.share({"-s", "8M", "-p", "peer-access=non-optimized", path});
    const std::string guid = after(first.must({"stmfadm", "list-lu"}), "LU Name: ");
    const Process listener({program("door-relay"), "0", "127.0.0.1", std::to_string(port.number())}, first.launch());
    const Process caller({program("door-relay"), "1", "127.0.0.1", std::to_string(port.number())}, second.launch());
    ASSERT_TRUE(eventually([&] { return second.access_state(guid) == "Standby"; })) << listener.err() << caller.err();
    EXPECT_EQ(call(first, "access"), prints("0 512\n"));
    EXPECT_EQ(call(second, "access"), prints("2 0x8024\n"));

    // Forwarded commands of many packets.
    const Outcome io =
        run({"qemu-io", "-f", "raw", "-c", "write -P 7 0 1M", "-c", "read -P 7 0 1M", second.share({path})});
    EXPECT_EQ(io.status, 0) << io;
    EXPECT_EQ(run({"qemu-io", "-f", "raw", "-c", "read -P 7 0 1M", url}).status, 0);

    EXPECT_EQ(call(first, "standby"), prints("3 0x8024\n"));
    EXPECT_EQ(second.stmfadm({"import-lu", path}), prints("Logical unit imported: " + guid + "\n"));
    EXPECT_TRUE(eventually([&] { return first.access_state(guid) == "Standby"; }));
    EXPECT_EQ(listener.err() + caller.err(), "");
}

}  // namespace
}  // namespace support
