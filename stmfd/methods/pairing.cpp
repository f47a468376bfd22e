#include <sys/socket.h>

#include <nlohmann/json.hpp>

#include "base/net/admin_socket.hpp"
#include "base/net/socket_address.hpp"
#include "base/strings/input.hpp"
#include "base/strings/text.hpp"
#include "stmf/fencing/fence_agent.hpp"
#include "stmf/operations/move.hpp"
#include "stmf/operations/pairing.hpp"
#include "stmfd/admin/peer_calls.hpp"
#include "stmfd/methods/methods.hpp"
#include "stmfd/parsing/names.hpp"

namespace stmfd::methods {
namespace {

using base::Errc;

constexpr std::size_t min_key_bytes = 16;
constexpr std::size_t max_key_bytes = 4096;
constexpr std::size_t max_fence_option_bytes = 32768;
constexpr unsigned max_fence_seconds = 3600;

std::uint8_t node_in(const Params& params) { return static_cast<std::uint8_t>(params.number("node", 1)); }

base::Guid known_lu(const Services& services, const std::string& name) {
    const base::Guid guid = guid_named(name);
    if (!services.node.lus.find(guid)) refuse(Errc::not_found, "{}: not found", name);
    return guid;
}

// An agent reads one name=value a line, so a line break in either would add an option.
std::vector<std::pair<std::string, std::string>> fence_options_in(const Params& params) {
    std::vector<std::pair<std::string, std::string>> options;
    std::size_t bytes = 0;
    for (const auto& [name, value] : params.texts_by_name("options")) {
        if (name.empty() ||
            base::lower_case(name).find_first_not_of("abcdefghijklmnopqrstuvwxyz0123456789_-") != std::string::npos) {
            refuse(Errc::invalid_argument, "a fence option's name is made of letters, digits, - and _");
        }
        if (value.find_first_of("\r\n") != std::string::npos) {
            refuse(Errc::invalid_argument, "the fence option {} has a line break in its value; take it out", name);
        }
        if (base::lower_case(name) == "action" && value != "off" && value != "reboot") {
            refuse(Errc::invalid_argument, "the fence action must be off or reboot: no other cuts the peer off");
        }
        bytes += name.size() + value.size() + 2;
        options.emplace_back(name, value);
    }
    if (bytes > max_fence_option_bytes) refuse(Errc::invalid_argument, "the fence options are longer than 32 KiB");
    return options;
}

base::Task<stmf::FenceAgent> fence_agent_in(const Call& call) {
    stmf::FenceAgent agent{call.params.text("program"), fence_options_in(call.params)};
    if (call.params.has("timeout_seconds")) {
        agent.timeout_seconds = static_cast<unsigned>(call.params.number("timeout_seconds", max_fence_seconds));
    }
    if (agent.timeout_seconds == 0) refuse(Errc::invalid_argument, "the fence agent needs at least 1 second");
    const bool runs = co_await call.services.on_worker([&] { return stmf::is_program(agent.program); });
    if (!runs)
        refuse(Errc::invalid_argument, "{}: stmfd cannot run it; give the absolute path of an executable file",
               agent.program);
    co_return agent;
}

int socket_option(int socket, int name) {
    int value = -1;
    socklen_t size = sizeof value;
    return ::getsockopt(socket, SOL_SOCKET, name, &value, &size) == 0 ? value : -1;
}

}  // namespace

base::Task<Json> pair(const Call& call) {
    const auto endpoint = [&](const char* name) {
        return must(base::Endpoint::parse(base::trimmed(call.params.text(name))));
    };
    const proxy::Link link{endpoint("listen"), endpoint("peer")};
    const std::string key = call.params.text("key");
    if (key.size() < min_key_bytes || key.size() > max_key_bytes) {
        refuse(Errc::invalid_argument, "the key must have {} to {} characters", min_key_bytes, max_key_bytes);
    }
    if (link.peer == link.listen || link.peer.is_any()) {
        refuse(Errc::invalid_argument, "{} cannot be the peer; give the address that the other node listens on",
               link.peer.text());
    }
    for (const base::Endpoint& end : {link.listen, link.peer}) {
        if (!base::lacks_interface(end)) continue;
        refuse(Errc::invalid_argument, "{} is link-local; add this machine's interface to it, as in [fe80::1%eth0]",
               end.text());
    }
    return null_or_refusal(stmf::pair(call.services.node, node_in(call.params), {{link}, key}));
}

base::Task<Json> unpair(const Call& call) {
    if (const auto& volumes = call.services.config().volumes; !volumes.empty()) {
        refuse(Errc::busy,
               "volume {} needs both nodes; to replace the peer use invite and join, and otherwise move the volume's "
               "data away and run delete-volume first",
               volumes.begin()->first);
    }
    if (call.services.is_provisioning) refuse(Errc::busy, "a volume is being changed; try again when that has ended");
    return null_or_refusal(stmf::unpair(call.services.node, call.params.flag("force")));
}

base::Task<Json> alua_enable(const Call& call) {
    return null_or_refusal(stmf::pair_through_door(call.services.node, node_in(call.params)));
}

base::Task<Json> fence_set(const Call& call) {
    const std::optional<stmf::FenceAgent> agent = co_await fence_agent_in(call);
    must(co_await stmf::set_fence_agent(call.services.node, agent));
    co_return nullptr;
}

base::Task<Json> fence_test(const Call& call) {
    const stmf::FenceAgent agent = co_await fence_agent_in(call);
    const base::Promise<base::Result<stmf::PeerPower>> outcome;
    const base::Handle trial = stmf::try_fence_agent(agent, call.services.control, call.services.workers, outcome);
    const stmf::PeerPower power = must(co_await outcome.task());
    co_return Json::object({{"power", power == stmf::PeerPower::on ? "on" : "off"}});
}

base::Task<Json> fence_unset(const Call& call) {
    return null_or_refusal(stmf::set_fence_agent(call.services.node, std::nullopt));
}

base::Task<Json> takeover(const Call& call) {
    std::vector<base::Guid> guids;
    for (const std::string& name : call.params.texts("guids")) guids.push_back(known_lu(call.services, name));
    const bool force = call.params.flag("force");
    if (call.params.has("node") && node_in(call.params) != call.services.node.pairing().node) {
        // An offer works with every release and through a door, but cannot carry these two flags.
        const bool has_flags = force || call.params.flag("unattended");
        if (has_flags && call.services.node.pairing().enabled && !call.caller->is_on_peer) return forward_to_peer(call);
        return null_or_refusal(stmf::give_to_peer(call.services.node, guids));
    }
    if (call.params.flag("unattended"))
        return null_or_refusal(stmf::take_over_unattended(call.services.node, guids, force));
    return null_or_refusal(stmf::take_over(call.services.node, guids, force));
}

base::Task<Json> takeover_set(const Call& call) {
    if (!call.params.has("automatic")) refuse(Errc::invalid_argument, "give automatic as true or false");
    return null_or_refusal(stmf::set_automatic_takeover(call.services.node, call.params.flag("automatic")));
}

base::Task<Json> failback(const Call& call) {
    const bool wants_report = call.params.flag("report");
    const std::size_t away = stmf::count_away_from_home(call.services.node);
    must(co_await stmf::fail_back(call.services.node));
    if (!wants_report) co_return nullptr;
    co_return Json::object({{"moved", away}});
}

Json door_open(const Call& call) {
    base::Fd socket = std::move(call.caller->passed);
    if (socket_option(socket.get(), SO_DOMAIN) != AF_UNIX || socket_option(socket.get(), SO_TYPE) != SOCK_SEQPACKET) {
        refuse(Errc::invalid_argument, "pass one end of an AF_UNIX SOCK_SEQPACKET pair with the request");
    }
    proxy::Door& door = call.services.node.peer.door();
    if (door.is_installed()) refuse(Errc::door_installed, "a proxy door is open already; destroy that one first");
    door.install(std::move(socket));
    call.caller->on_close = [&door] { door.remove(); };
    return nullptr;
}

Json door_close(const Call& call) {
    if (call.caller->on_close) std::exchange(call.caller->on_close, nullptr)();
    return nullptr;
}

Json door_post(const Call& call) {
    if (!call.caller->on_close) refuse(Errc::invalid_argument, "this connection does not hold the door");
    const auto packet = base::from_hex(call.params.text("packet"));
    if (!packet || packet->size() > base::max_door_packet_bytes) {
        refuse(Errc::post_failed, "a packet is at most 64 KiB, in hexadecimal");
    }
    must(call.services.node.peer.door().post(*packet));
    return nullptr;
}

}  // namespace stmfd::methods
