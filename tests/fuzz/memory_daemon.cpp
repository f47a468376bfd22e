#include "tests/fuzz/memory_daemon.hpp"

#include <sys/socket.h>

#include <nlohmann/json.hpp>

#include "stmf/config/config_file.hpp"
#include "stmfd/admin/peer_calls.hpp"
#include "stmfd/admin/rpc.hpp"
#include "stmfd/metrics/metrics.hpp"
#include "stmfd/status/summary.hpp"
#include "target/settings_index.hpp"

// In place of target/server.cpp. The linker refuses a program that would get both.
class target::Server::Impl {};
target::Server::Server(stmf::Ports& /*ports*/, base::EventLoop& /*control*/,
                       std::vector<base::EventLoop*> /*data*/,  // NOLINT(performance-unnecessary-value-param)
                       Limits /*limits*/) {}
target::Server::~Server() = default;
void target::Server::disconnect(const std::string& /*host*/) {}
std::vector<std::string> target::Server::problems() const { return {}; }
void target::Server::shut_down(std::function<void()> done) { std::exchange(done, nullptr)(); }
base::Result<void> target::Server::configure(Settings settings) {
    const SettingsIndex index(std::move(settings));
    for (const base::Endpoint& portal : index.portals()) {
        if (portal.port == 1) return base::Error{base::Errc::busy, "port 1 stands for one that is in use"};
    }
    return {};
}

namespace fuzz {
namespace {

base::EventLoop& unused_loop() {
    static base::EventLoop loop;
    return loop;
}

}  // namespace

MemoryDaemon::MemoryDaemon(const Setup& setup)
    : node_(setup),
      server_(*node_->framework, unused_loop(), {}),
      iscsi_(*node_->framework, server_, workers_, {"127.0.0.1", 3260}),
      methods_{node_->loop, workers_, node_->store, *node_->framework, iscsi_} {
    started = static_cast<bool>(iscsi_.start());
    if (!started) return;
    iscsi_.admit_logins();
    summary_sender_ = stmfd::send_summary_to_peer(methods_);
    stmfd::answer_peer(methods_, stmfd::rpc_handler(methods_));
}

MemoryDaemon::~MemoryDaemon() {
    if (caller_->on_close) caller_->on_close();
    iscsi_.shut_down().detach();
    summary_sender_.reset();
    node_.reset();
}

bool MemoryDaemon::call(std::string_view request) {
    begin_call(request);
    return await_answers();
}

void MemoryDaemon::begin_call(std::string_view request) {
    std::array<int, 2> door{-1, -1};
    if (request.find("door.open") != std::string_view::npos) socketpair(AF_UNIX, SOCK_SEQPACKET, 0, door.data());
    caller_->passed = base::Fd(door[0]);
    const base::Fd other_end(door[1]);

    const auto answer = pending_calls_.emplace_back(PendingCall{workers_.dropped}).answer;
    stmfd::rpc_handler(methods_)(request, caller_, [answer](std::string line) {
        check(!std::exchange(*answer, std::move(line)), "a request is answered once");
    });
    node.loop.advance();
}

bool MemoryDaemon::await_answers() {
    bool all_are_results = true;
    for (const PendingCall& call : std::exchange(pending_calls_, {})) all_are_results &= await_answer(call);
    return all_are_results;
}

bool MemoryDaemon::await_answer(const PendingCall& call) {
    const auto& [dropped, answer] = call;
    for (int second = 0; second < 120 && !*answer && workers_.dropped == dropped; ++second) {
        node.loop.advance(std::chrono::seconds(1));
    }
    check(*answer || workers_.dropped != dropped, "a request is answered");
    const std::string line = answer->value_or("");
    if (line.empty()) return false;
    check(line.find('\n') == line.size() - 1 && nlohmann::json::accept(line), "an answer is one line of JSON");
    check(line.find(R"("code":-32603)") == std::string::npos, "no request ends in an internal error");
    return line.find(R"("jsonrpc":"2.0","result":)") != std::string::npos;
}

void MemoryDaemon::check_reports() {
    check(call(R"({"jsonrpc":"2.0","id":1,"method":"status"})"), "status answers");
    check(!stmfd::metrics_text(methods_).empty(), "there are metrics");
    check_storable(methods_.config());
}

std::string check_storable(const stmf::Config& config) {
    const auto saved = stmf::encode_config({config});
    check(static_cast<bool>(saved), "the configuration can be saved");
    const auto loaded = stmf::decode_config(*saved);
    check(static_cast<bool>(loaded), "what was saved can be loaded");
    const auto again = stmf::encode_config(*loaded);
    check(again && *again == *saved, "the configuration comes back unchanged");
    return *saved;
}

}  // namespace fuzz
