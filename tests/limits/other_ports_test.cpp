// The limits of the admin socket, the metrics port and the peer port.
#include <sys/socket.h>
#include <sys/un.h>

#include "tests/limits/capped.hpp"
#include "tests/limits/visitor.hpp"

namespace e2e {
namespace {

using support::contains;
using support::eventually;

// A plain TCP connection.
raw::Initiator call(const std::string& endpoint) { return raw::Initiator(*base::Endpoint::parse(endpoint)); }

std::string repeated(const std::string& text, std::size_t count) {
    std::string all;
    while (count-- > 0) all += text;
    return all;
}

class Admin : public Capped {
protected:
    base::Fd connect() {
        base::Fd socket(::socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0));
        sockaddr_un address{AF_UNIX};
        (node.state_dir() + "/admin.sock").copy(address.sun_path, sizeof address.sun_path - 1);
        EXPECT_EQ(::connect(socket.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address), 0);
        return socket;
    }

    std::string ask(const std::string& line) {
        const base::Fd socket = connect();
        offer(socket.get(), line + "\n");
        return read_until(socket.get(), '\n');
    }

    // With `more` as a member that nothing looks at.
    static std::string request(const std::string& method, const std::string& params, const std::string& more = "0") {
        return R"({"jsonrpc":"2.0","id":1,"method":")" + method + R"(","params":{)" + params + R"(},"more":)" + more +
               "}";
    }
};

TEST_F(Admin, RequestsHaveASizeAndADepth) {
    std::string longest = request("state.get", "");
    longest.resize(16 * mib, ' ');
    EXPECT_TRUE(contains(ask(longest), R"("result")"));
    EXPECT_TRUE(contains(ask(longest + " "), "the request is larger than 16 MiB"));

    const auto nested = [](std::size_t levels) {
        return request("state.get", "", std::string(levels - 1, '[') + R"("[\"[")" + std::string(levels - 1, ']'));
    };
    EXPECT_TRUE(contains(ask(nested(16)), R"("result")"));
    for (const std::size_t levels : {17UL, mib}) EXPECT_TRUE(contains(ask(nested(levels)), "at most 16 deep"));
}

TEST_F(Admin, AMillionObjectsDoNotUseUpTheTime) {
    EXPECT_TRUE(contains(ask(request("state.get", "", "[" + repeated("{},", mib) + "0]")), R"("result")"));
}

TEST_F(Admin, ConnectionsAreLimitedInNumberAndInWhatTheyHoldTogether) {
    std::vector<base::Fd> unfinished;
    const std::string blanks(4 * mib, ' ');
    while (unfinished.size() < 128) offer(unfinished.emplace_back(connect()).get(), blanks);
    EXPECT_TRUE(contains(read_until(unfinished.back().get(), '\n'), "holds 32 MiB of other requests"));
    EXPECT_EQ(node.stmfadm({"list-lu"}).status, 0);

    unfinished.clear();
    const auto is_served = [&] {
        const base::Fd& socket = unfinished.emplace_back(connect());
        offer(socket.get(), request("state.get", "") + "\n");
        if (contains(read_until(socket.get(), '\n'), R"("result")")) return true;
        unfinished.pop_back();
        return false;
    };
    while (unfinished.size() < 256) ASSERT_TRUE(eventually(is_served));
    EXPECT_TRUE(contains(ask(request("state.get", "")), "stmfd has 256 admin connections"));
}

TEST_F(Admin, LogLinesAreEscapedCutAndRationedByLevel) {
    ask(request("group.delete", R"("kind":"host","name":"a\nforged\u001b\u009b\u202e)" + std::string(mib, 'n') + "\""));
    EXPECT_TRUE(contains(node.log(), R"(a\nforged\u001b\xc2\x9b\xe2\x80\xaennn)"));
    EXPECT_TRUE(contains(node.log(), "nnn: not found\n"));
    EXPECT_LT(node.log().size(), 16 * kib);
    ask(request("group.delete", R"("kind":"host","name":"a\nforged")"));
    EXPECT_TRUE(contains(node.log(), R"(failed: a\x0aforged: not found)"));

    const base::Fd socket = connect();
    const auto flood = [&](const std::string& line) {
        for (int round = 0; round < 100; ++round) {
            offer(socket.get(), repeated(line + "\n", 100));
            for (int i = 0; i < 100; ++i) read_until(socket.get(), '\n');
        }
    };
    flood(request("lu.delete", R"("guid":"none")"));
    node.must({"stmfadm", "create-hg", "audited"});
    EXPECT_EQ(log_lines_with("audited"), 1U);
    expect_log_rate(": failed: ", 20);
    flood(request("door.close", ""));
    expect_log_rate(": done", 1000);
}

using Metrics = Capped;

TEST_F(Metrics, SilentClientsMakeWayAndAreClosedInTime) {
    const auto scrape = [this](const std::string& request) {
        const raw::Initiator client = call(metrics.endpoint());
        offer(client.socket(), request);
        return read_until(client.socket(), '\r');
    };
    const std::size_t logged = node.log().size();
    std::vector<raw::Initiator> silent;
    while (silent.size() < 200) silent.push_back(call(metrics.endpoint()));
    EXPECT_EQ(scrape("GET /metrics HTTP/1.1\r\n\r\n"), "HTTP/1.1 200 OK");
    EXPECT_TRUE(is_closed(silent[200 - 16].socket()));
    EXPECT_EQ(scrape(std::string(8 * kib + 1, '\n')), "HTTP/1.1 431 Request Header Fields Too Large");
    EXPECT_TRUE(silent.back().closed_by_target());
    EXPECT_EQ(node.log().size(), logged);
}

class PeerPort : public Capped {
protected:
    PeerPort() {
        node.must({"stmfadm", "pair", "--node", "0", "--listen", node.link(), "--peer", unanswered.endpoint(),
                   "--key-file", folder.write("key", key)});
    }

    void visit(const std::string& with_key, const ByteVector& bytes = {}) {
        visit_link(node.link(), with_key, [&] { return bytes; });
    }

    static ByteVector frame_of(const ByteVector& message) {
        return base::Writer().u32(message.size()).bytes(message).take();
    }

    const std::string key = "0123456789abcdef0123456789abcdef";
    support::Port unanswered;
};

TEST_F(PeerPort, StrangersMakeWayAndAreClosedInTime) {
    std::vector<raw::Initiator> silent;
    while (silent.size() < 500) silent.push_back(call(node.link()));
    visit(key, frame_of({}));
    EXPECT_TRUE(contains(node.log(), "connected to node 1"));
    EXPECT_TRUE(is_closed(silent[500 - 16].socket()));
    EXPECT_TRUE(silent.back().closed_by_target());

    for (int i = 0; i < 200; ++i) visit("another key, just as long");
    expect_log_rate("no link to the peer", 20);
}

TEST_F(PeerPort, FramesHaveASizeAndTheirCountsAreNotBelieved) {
    const auto expect_dropped = [&](const ByteVector& bytes, const std::string& why) {
        const std::size_t before = log_lines_with(why);
        visit(key, bytes);
        EXPECT_TRUE(eventually([&] { return log_lines_with(why) == before + 1; })) << why;
    };
    constexpr std::size_t longest = 4 * mib + 64 * kib;
    expect_dropped(join({frame_of(ByteVector(longest)), frame_of({})}), "it sent a malformed message");
    expect_dropped(base::Writer().u32(longest + 1).take(), "it sent too long a message");
    // A profile with four billion ports.
    expect_dropped(frame_of(join({hex("03 FFFFFFFF"), ByteVector(4 * mib)})), "it sent a malformed message");
    for (const std::string& record : {std::string(4 * mib, '['), "[" + repeated("{},", mib) + "0]"}) {
        const ByteVector announcement = base::Writer().u8(4).zeros(17).u32(record.size()).text(record).zeros(12).take();
        expect_dropped(frame_of(announcement), "it sent a record that this node cannot read");
    }
    const auto intents = [](unsigned count) {
        base::Writer frames;
        for (unsigned store = 0; store < count; ++store)
            frames.bytes(frame_of(base::Writer().u8(16).u32(4).u32(store).u8(1).take()));
        return frames.take();
    };
    expect_dropped(join({intents(4096), frame_of({})}), "it sent a malformed message");
    expect_dropped(intents(4097), "it named too many stores");
}

}  // namespace
}  // namespace e2e
