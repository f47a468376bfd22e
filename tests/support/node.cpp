#include "tests/support/node.hpp"

#include <gtest/gtest.h>
#include <sys/socket.h>
#include <sys/un.h>

#include <array>
#include <csignal>
#include <iostream>

namespace support {
namespace {

Words prefixed(const Words& prefix, Words words) {
    words.insert(words.begin(), prefix.begin(), prefix.end());
    return words;
}

}  // namespace

Node::Node(NodeOptions options) : options_(std::move(options)) {
    if (options_.state_dir.empty()) options_.state_dir = folder_ / "state";
    if (options_.started) start();
}

Node::~Node() {
    if (testing::Test::HasFailure() || std::uncaught_exceptions() > 0) {
        std::cerr << "--- log of the stmfd on " << portal() << "\n" << log();
    }
}

void Node::start() {
    if (process_) earlier_log_ += process_->err();
    const Words words = prefixed({program("stmfd"), "--state-dir", state_dir(), "--listen", portal()}, options_.flags);
    process_.reset();
    process_ = std::make_unique<Process>(prefixed(options_.wrapper, words), options_.launch);
    const bool settled =
        eventually([&] { return !process_->running() || process_->err().find("ready: iSCSI") != std::string::npos; });
    if (!settled || !process_->running()) throw std::runtime_error("stmfd did not start:\n" + process_->err());
}

int Node::stop() {
    process_->signal(SIGTERM);
    return process_->wait().status;
}

void Node::kill() {
    process_->signal(SIGKILL);
    process_->wait();
}

std::string Node::log() const { return earlier_log_ + (process_ ? process_->err() : ""); }

Launch Node::launch(Launch launch) const {
    launch.environment["STMF_STATE_DIR"] = state_dir();
    return launch;
}

Outcome Node::run(Words words, const Launch& launch) const {
    words.at(0) = program(words.at(0));
    return support::run(words, this->launch(launch));
}

Outcome Node::stmfadm(Words words, const Launch& launch) const {
    return run(prefixed({"stmfadm"}, std::move(words)), launch);
}
Outcome Node::itadm(Words words, const Launch& launch) const {
    return run(prefixed({"itadm"}, std::move(words)), launch);
}

std::string Node::must(const Words& words) const {
    const Outcome outcome = run(words);
    if (outcome.status != 0)
        throw std::runtime_error(testing::PrintToString(words) + ": " + testing::PrintToString(outcome));
    return outcome.out;
}

std::string Node::ask(const std::string& method, const std::string& params) const {
    const base::Fd socket(::socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0));
    const timeval limit{static_cast<time_t>(patience.count()), 0};
    ::setsockopt(socket.get(), SOL_SOCKET, SO_RCVTIMEO, &limit, sizeof limit);
    sockaddr_un address{AF_UNIX};
    (state_dir() + "/admin.sock").copy(address.sun_path, sizeof address.sun_path - 1);
    if (::connect(socket.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address) != 0) return "";
    const std::string request = R"({"jsonrpc":"2.0","id":1,"method":")" + method + R"(","params":)" + params + "}\n";
    ::send(socket.get(), request.data(), request.size(), MSG_NOSIGNAL);
    std::string line;
    for (std::array<char, 4096> chunk{}; !line.ends_with('\n');) {
        const ssize_t got = ::recv(socket.get(), chunk.data(), chunk.size(), 0);
        if (got <= 0) return "";
        line.append(chunk.data(), static_cast<std::size_t>(got));
    }
    return line;
}

std::string Node::create_lu(Words words) const {
    return after(must(prefixed({"stmfadm", "create-lu"}, std::move(words))), "Logical unit created: ");
}

std::string Node::share(Words words) const {
    return "iscsi://" + after(must(prefixed({"stmfadm", "share"}, std::move(words))), "iscsi://");
}

std::string Node::describe_lu(const std::string& guid) const { return ask("lu.list", R"({"guid":")" + guid + "\"}"); }

std::string Node::access_state(const std::string& guid) const {
    const std::map<std::string, std::string> names{{"", ""},
                                                   {"active", "Active"},
                                                   {"standby", "Standby"},
                                                   {"active-to-standby", "Active->Standby"},
                                                   {"standby-to-active", "Standby->Active"}};
    const std::string rest = after(describe_lu(guid), R"("access":")");
    return names.at(rest.substr(0, rest.find('"')));
}

bool Node::peer_connected() const { return after(ask("status"), R"("connected":)").starts_with("true"); }

void pair(Node& first, Node& second) {
    const TempDir folder;
    const auto join = [&](const Node& node, const char* id, const Node& peer) {
        node.must({"stmfadm", "pair", "--node", id, "--listen", node.link(), "--peer", peer.link(), "--key-file",
                   folder / "key"});
    };
    join(first, "0", second);
    join(second, "1", first);
    if (!eventually([&] { return first.peer_connected() && second.peer_connected(); })) {
        throw std::runtime_error("the nodes did not connect:\n" + first.stmfadm({"status"}).out);
    }
}

std::string after(const std::string& text, const std::string& label) {
    const std::size_t at = text.find(label);
    if (at == std::string::npos) return "";
    const std::size_t begin = at + label.size();
    return text.substr(begin, text.find('\n', begin) - begin);
}

}  // namespace support
