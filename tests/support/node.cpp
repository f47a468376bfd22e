#include "tests/support/node.hpp"

#include <gtest/gtest.h>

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
    const bool settled = eventually([&] { return !process_->running() || stmfadm({"list-state"}).status == 0; });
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

std::string Node::create_lu(Words words) const {
    return after(must(prefixed({"stmfadm", "create-lu"}, std::move(words))), "Logical unit created: ");
}

std::string Node::share(Words words) const {
    return "iscsi://" + after(must(prefixed({"stmfadm", "share"}, std::move(words))), "iscsi://");
}

std::string Node::access_state(const std::string& guid) const {
    return after(stmfadm({"list-lu", "-v", guid}).out, "Access State      : ");
}

bool Node::peer_connected() const { return after(stmfadm({"status"}).out, "Peer: ").ends_with(", connected"); }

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
