#include <arpa/inet.h>
#include <sys/socket.h>
#include <sys/un.h>

#include <csignal>
#include <filesystem>
#include <nlohmann/json.hpp>

#include "tests/support/outcomes.hpp"

namespace support {
namespace {

namespace fs = std::filesystem;
using Json = nlohmann::json;

// A client that is not ours: bytes in, lines out.
class Wire {
public:
    explicit Wire(const Node& node) : socket_(::socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0)) {
        sockaddr_un address{AF_UNIX};
        (node.state_dir() + "/admin.sock").copy(address.sun_path, sizeof address.sun_path - 1);
        connect(address);
    }
    explicit Wire(const Port& port) : socket_(::socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0)) {
        connect(sockaddr_in{AF_INET, htons(port.number()), {htonl(INADDR_LOOPBACK)}});
    }

    void send(const std::string& text) const { ::send(socket_.get(), text.data(), text.size(), MSG_NOSIGNAL); }
    std::string read_until(char end) const {
        std::string text;
        for (char letter = 0; ::recv(socket_.get(), &letter, 1, 0) == 1 && letter != end;) text += letter;
        return text;
    }
    Json reply() const { return Json::parse(read_until('\n')); }
    Json ask(const std::string& line) const {
        send(line + "\n");
        return reply();
    }

private:
    template <class Address>
    void connect(const Address& address) {
        EXPECT_EQ(::connect(socket_.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address), 0);
    }

    base::Fd socket_;
};

std::string request(const std::string& method, const Json& params = Json::object()) {
    return Json{{"jsonrpc", "2.0"}, {"id", 7}, {"method", method}, {"params", params}}.dump();
}

Outcome start_daemon(const std::string& state_dir, const std::string& portal) {
    return run({program("stmfd"), "--state-dir", state_dir, "--listen", portal});
}

TEST(Daemon, StopsCleanlyOnEitherSignal) {
    Node node;
    EXPECT_EQ(node.stop(), 0);
    node.start();
    node.process().signal(SIGINT);
    EXPECT_EQ(node.process().wait().status, 0);
    EXPECT_TRUE(refuses(node.stmfadm({"list-lu"}), "stmfadm: STMF service not found: ", "STMF_STATE_DIR"));
}

TEST(Daemon, RefusesAStateDirectoryThatIsInUse) {
    const Node node;
    EXPECT_TRUE(refuses(start_daemon(node.state_dir(), Port().endpoint()), "stmfd: ", "another stmfd is using it"));
    EXPECT_EQ(node.stmfadm({"list-lu"}), prints());
}

TEST(Daemon, RefusesAPortInUseAndLeavesNothing) {
    const TempDir folder;
    const Port port;
    port.occupy();
    EXPECT_TRUE(refuses(start_daemon(folder / "state", port.endpoint()), "stmfd: ", port.endpoint()));
    EXPECT_TRUE(refuses(start_daemon(folder / "state", "localhost"), "stmfd: --listen: ", "192.0.2.1:3260"));
    EXPECT_TRUE(fs::is_empty(folder.path()));
}

TEST(Daemon, NeverRewritesAConfigurationThatItCannotRead) {
    const TempDir folder;
    for (const auto& [text, cause] : std::map<std::string, std::string>{{R"({"version": 99})", "format version 99"},
                                                                        {R"({"version": 1, "inst)", "is damaged"},
                                                                        {"", "is damaged"}}) {
        const std::string path = folder.write("config.json", text);
        EXPECT_TRUE(refuses(start_daemon(folder.path(), Port().endpoint()), "stmfd: " + path, cause));
        EXPECT_EQ(contents(path), text);
    }
}

TEST(Daemon, WorksInALongStateDirectory) {
    const TempDir folder;
    const Node node({.state_dir = folder / (std::string(150, 'x') + "/état " + std::string(150, 'y'))});
    EXPECT_EQ(node.stmfadm({"create-hg", "a"}), prints());
    EXPECT_EQ(run({program("stmfadm"), "--state-dir", node.state_dir(), "list-hg"}), prints("Host Group: a\n"));
}

TEST(Daemon, ComesBackFromKill9AsItWas) {
    const TempDir folder;
    const Port peer;
    const Port portal;
    Node node;
    const std::string secret = folder.write("secret", "twelve chars or more\n");
    const std::string guid = node.create_lu({"-p", "alias=dísk", "-p", "alua=both", folder.sparse_file("d", 1 << 24)});
    node.must({"stmfadm", "create-hg", "hg"});
    node.must({"stmfadm", "add-hg-member", "-g", "hg", "iqn.2024-01.org.example:h1"});
    node.must({"stmfadm", "add-view", "-h", "hg", "-n", "300", guid});
    node.must({"itadm", "create-tpg", "pg", portal.endpoint()});
    node.must({"itadm", "create-target", "-t", "pg", "-S", secret});
    node.must(
        {"stmfadm", "pair", "--node", "1", "--listen", node.link(), "--peer", peer.endpoint(), "--key-file", secret});
    const auto everything = [&] {
        return node.must({"stmfadm", "export"}) + node.must({"stmfadm", "list-state"}) +
               node.must({"itadm", "list-target", "-v"});
    };
    const auto saved = [&](const char* part) {
        return Json::parse(contents(node.state_dir() + "/config.json")).at(part);
    };
    const std::string before = everything();
    const Json identity{saved("instance"), saved("ports")};

    node.kill();
    node.start();
    EXPECT_EQ(everything(), before);
    EXPECT_EQ((Json{saved("instance"), saved("ports")}), identity);
    EXPECT_EQ(fs::status(node.state_dir() + "/config.json").permissions(), fs::perms(0600));
    EXPECT_FALSE(contains(before + node.log() + node.stmfadm({"status", "--json"}).out, "twelve chars"));
    EXPECT_TRUE(contains(node.log(), "uid " + std::to_string(::getuid()) + " pid "));
    EXPECT_TRUE(contains(node.log(), R"(group.create {"kind":"host","name":"hg"}: done)"));
}

TEST(Daemon, StartsWithoutAPortalGroupsPortAndTakesItLater) {
    Node node;
    std::optional<Port> port(std::in_place);
    node.must({"itadm", "create-tpg", "pg", port->endpoint()});
    node.must({"itadm", "create-target", "-t", "pg"});
    node.must({"itadm", "create-target", "-n", "iqn.2024-01.org.example:other"});
    ASSERT_EQ(node.stop(), 0);
    port->occupy();
    node.start();
    EXPECT_TRUE(contains(node.stmfadm({"status"}).out, " is offline: "));
    EXPECT_TRUE(contains(node.itadm({"list-target", "iqn.2024-01.org.example:other"}).out, "online"));
    port.reset();
    EXPECT_TRUE(eventually([&] { return node.stmfadm({"status"}).status == 0; }));
}

TEST(Daemon, AChangeThatCannotBeSavedIsRefused) {
    const Node node;
    fs::create_directories(node.state_dir() + "/config.json.new/in the way");
    fs::create_directories(node.state_dir() + "/config.journal.new/in the way");
    EXPECT_TRUE(refuses(node.stmfadm({"create-hg", "a"}), "stmfadm: cannot write ", "config.json"));
    EXPECT_EQ(node.itadm({"create-target"}).status, 1);
    EXPECT_EQ(node.stmfadm({"list-hg"}), prints());
    EXPECT_EQ(node.stmfadm({"list-target"}), prints());
}

TEST(Daemon, RaisesItsDescriptorLimitAndSaysWhenThatIsNotEnough) {
    const TempDir folder;
    Node node({.wrapper = {"prlimit", "--nofile=100:140"}});
    EXPECT_EQ(node.stmfadm({"status"}).status, 0);
    EXPECT_FALSE(contains(node.log(), "LimitNOFILE"));
    for (int lu = 0; lu < 7; ++lu) node.create_lu({folder.sparse_file(std::to_string(lu), 1 << 20)});
    const std::string complaint = "may open only 140 files and cannot raise that limit, but 7 LUs";
    EXPECT_TRUE(contains(node.log(), complaint));
    const Outcome status = node.stmfadm({"status"});
    EXPECT_NE(status.status, 0);
    EXPECT_TRUE(contains(status.out, complaint));

    const std::size_t logged = node.log().size();
    node.kill();
    node.start();
    EXPECT_TRUE(contains(node.log().substr(logged), complaint));
}

TEST(Daemon, KeepsEveryAnsweredChangeWhenKilledAmongMany) {
    Node node;
    const auto add_view = [](int lun) {
        return request("view.add", {{"guid", "60254530000000000000000000" + std::to_string(100000 + lun)}}) + "\n";
    };
    int kept = 0;
    // Enough for the journal to be folded into config.json on the way.
    for (int round = 0; round < 6; ++round) {
        const Wire wire(node);
        std::string requests;
        for (int lun = kept; lun < kept + 150; ++lun) requests += add_view(lun);
        wire.send(requests);
        for (int answered = 0; answered < 100; ++answered) ASSERT_EQ(wire.reply().at("result").at("lun"), kept++);
        node.kill();
        node.start();
        const Json views = Wire(node).ask(request("view.list")).at("result");
        ASSERT_GE(views.size(), kept);
        kept = static_cast<int>(views.size());
        EXPECT_EQ(views.back().at("lun"), kept - 1);
    }
    EXPECT_FALSE(Json::parse(contents(node.state_dir() + "/config.json")).at("views").empty());
}

TEST(Daemon, ComparesViewsWithThePeerHoweverManyHostsSeeThem) {
    const TempDir folder;
    std::array<Node, 2> nodes;
    pair(nodes[0], nodes[1]);
    const std::array<Wire, 2> wires{Wire(nodes[0]), Wire(nodes[1])};
    const auto on_both = [&](const std::string& method, const Json& params) {
        for (const Wire& wire : wires) ASSERT_TRUE(wire.ask(request(method, params)).contains("result")) << method;
    };
    const auto member = [](int host) {
        const std::string name = "iqn.2024-01.org.example:" + std::string(190, 'h') + std::to_string(host);
        return Json{{"kind", "host"}, {"name", "g"}, {"member", name}};
    };
    on_both("group.create", {{"kind", "host"}, {"name", "g"}});
    // Spelled out for each unit, these names come to more than 1 MiB.
    for (int host = 0; host < 130; ++host) on_both("group.add_member", member(host));
    std::string guid;
    for (int lu = 0; lu < 40; ++lu) {
        const Json file{{"path", folder.sparse_file(std::to_string(lu), 1 << 20)}};
        guid = wires[0].ask(request("lu.create", file)).at("result").at("guid");
        on_both("view.add", {{"guid", guid}, {"host_group", "g"}});
    }
    const auto comes_to_have = [&](std::size_t problems) {
        return eventually([&] { return wires[0].ask(request("status"))["result"]["problems"].size() == problems; });
    };
    EXPECT_TRUE(comes_to_have(0));
    nodes[1].must({"stmfadm", "remove-view", "-a", "-l", guid});
    EXPECT_TRUE(comes_to_have(1));
    nodes[1].must({"stmfadm", "add-view", "-h", "g", guid});
    EXPECT_TRUE(comes_to_have(0));
    nodes[1].must({"stmfadm", "remove-hg-member", "-g", "g", member(0)["member"]});
    EXPECT_TRUE(eventually([&] { return contains(nodes[0].stmfadm({"status"}).out, "the views differ"); }));
}

TEST(Rpc, AnswersPipelinedRequestsInOrderAndNotificationsNever) {
    const Node node;
    const Wire wire(node);
    wire.send(R"({"jsonrpc":"2.0","method":"group.create","params":{"kind":"host","name":"a"}})"
              "\r\n\n"
              R"({"jsonrpc":"2.0","id":"x","method":"group.list","params":{"kind":"host"}})"
              "\n" +
              request("lu.list") + "\n");
    EXPECT_EQ(wire.reply(), R"({"jsonrpc":"2.0","id":"x","result":[{"name":"a","members":[]}]})"_json);
    EXPECT_EQ(wire.reply(), R"({"jsonrpc":"2.0","id":7,"result":[]})"_json);
}

TEST(Rpc, GivesTheStandardsCodesAndGoesOn) {
    const Node node;
    const Wire wire(node);
    const std::pair<std::string, int> cases[] = {
        {"{", -32700},
        {"\"\xFF\"", -32700},
        {std::string(100000, '[') + std::string(100000, ']'), -32700},
        {"[]", -32600},
        {R"({"id":1,"method":"status"})", -32600},
        {R"({"jsonrpc":"2.0","id":{},"method":"status"})", -32600},
        {request("lu.frobnicate"), -32601},
        {request("status", Json::array({1})), -32602},
        {request("lu.create", {{"path", 5}}), -32602},
        {request("lu.create", {{"path", std::string("/a\0b", 4)}}), -32602},
        {request("takeover", {{"guid", "x"}}), -32602},
        {request("alua.enable", {{"node", 256}}), -32602},
        {request("lu.create", {{"path", "relative"}}), -32000},
        {request("door.open"), -32000},
        {request("door.post", {{"packet", "00"}}), -32000},
    };
    for (const auto& [line, code] : cases) EXPECT_EQ(wire.ask(line)["error"]["code"], code) << line.substr(0, 80);
    EXPECT_EQ(wire.ask(request("status"))["result"]["ok"], true);
}

TEST(Rpc, LimitsSizeAndConnections) {
    const Node node;
    const Wire large(node);
    large.send(std::string(17 << 20, ' '));
    EXPECT_EQ(large.reply()["error"]["message"], "the request is larger than 16 MiB");

    std::vector<Wire> idle;
    while (idle.size() < 256) idle.emplace_back(node).send("{");
    EXPECT_TRUE(refuses(node.stmfadm({"list-lu"}), "stmfadm: resource busy"));
    idle.clear();
    EXPECT_TRUE(eventually([&] { return node.stmfadm({"list-lu"}) == prints(); }));
}

TEST(Rpc, ASlowMethodDelaysNobodyElse) {
    const TempDir folder;
    const Node node;
    node.must({"aluaadm", "enable", "0"});
    // With a peer that never comes, this waits for it.
    const Wire slow(node);
    slow.send(request("share", {{"path", folder.sparse_file("d", 1 << 20)}}) + "\n");
    EXPECT_EQ(Wire(node).ask(request("lu.list"))["result"], Json::array());
    EXPECT_EQ(slow.reply()["result"]["origin"], "created");
}

TEST(Metrics, CountWhatAHostDidAndEscapeLabels) {
    const TempDir folder;
    const Port port;
    const Node node({.flags = {"--metrics", port.endpoint()}});
    const std::string guid = "60254530000000000000000000000001";
    const std::string url = node.share({"-s", "8M", "-p", "guid=" + guid, "-p", R"(alias=a "b" \c)", folder / "d"});
    ASSERT_EQ(run({"qemu-io", "-f", "raw", "-c", "write 0 8k", url}).status, 0);

    const Wire scrape(port);
    scrape.send("GET /metrics HTTP/1.1\r\nHost: x\r\n\r\n");
    const std::string page = scrape.read_until(0);
    EXPECT_TRUE(page.starts_with("HTTP/1.1 200 OK\r\n"));
    EXPECT_TRUE(contains(page, R"(alias="a \"b\" \\c")"));
    EXPECT_EQ(after(page, "twinstar_lu_bytes_total{lu=\"" + guid + "\",op=\"write\"} "), "8192");
    EXPECT_EQ(after(page, "twinstar_lu_latency_seconds_bucket{lu=\"" + guid + "\",op=\"write\",le=\"+Inf\"} "), "1");
    EXPECT_EQ(after(page, "twinstar_lu_access_state{lu=\"" + guid + "\",state=\"active\"} "), "1");
    EXPECT_EQ(Json::parse(node.must({"stmfadm", "stats", "--json"}))["lus"][0]["writes"]["bytes"], 8192);
    EXPECT_EQ(Json::parse(node.must({"stmfadm", "stats", "--json", "1", "1"}))["lus"][0]["writes"]["bytes"], 0);

    const Wire lost(port);
    lost.send("GET / HTTP/1.1\r\n\r\n");
    EXPECT_EQ(lost.read_until('\r'), "HTTP/1.1 404 Not Found");
}

}  // namespace
}  // namespace support
