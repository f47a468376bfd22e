// The documents that a peer sends to a node of a joined pair, among what its administrator, hosts and time do.
#include "proxy/messages.hpp"
#include "tests/fuzz/admin_seeds.hpp"
#include "tests/fuzz/memory_daemon.hpp"
#include "tests/fuzz/nested_json.hpp"

namespace fuzz {
namespace {

enum Step : std::uint8_t { update, request, answer, admin, frame, host, reconnect, wait, kinds };

// The first LU is this node's, and the second is the peer's.
Setup joined_as(std::uint8_t node) {
    Setup made;
    made.pair();
    made.config.pairing.node = node;
    made.add_lu({.size_bytes = 1U << 20});
    made.add_lu({.size_bytes = 1U << 20}, true);
    made.join();
    return made;
}

const Setup& setup() {
    static const Setup made = joined_as(0);
    return made;
}

class JoinedPeer {
public:
    explicit JoinedPeer(MemoryNode& node) : node_(node) {}

    void connect() {
        if (node_.link == nullptr) return;
        if (std::exchange(node_.link_is_open, true)) node_.link->closed("the peer closed it");
        node_.link_is_open = true;
        node_.link->opened({1, peer_instance});
        const lu::Record& record = *(++setup().config.lus.begin())->second.record;
        send(proxy::Profile{.takes_requests = true});
        send(proxy::Announcement{record.guid, alua::AnnouncedRole::active, lu::encode(record)});
        send(proxy::Listed{});
    }

    void send(const proxy::Message& message) { send_frame(proxy::encode(message)); }

    void send_frame(base::Bytes frame) {
        if (node_.link_is_open) node_.link->received(base::Writer().u32(frame.size()).bytes(frame).view());
    }

    void send_request(std::string_view line) {
        send(proxy::DocumentPart{proxy::Topic::request, true, text(base::Writer().u64(1).u64(0).text(line).view())});
    }

    void send_answer(std::string_view line) {
        send(proxy::DocumentPart{proxy::Topic::answer, true, last_request_id_ + std::string(line)});
    }

    // Runs the node until it has nothing more to say. Its syncs are answered, so that its commands get on.
    void converse() {
        for (node_.loop.advance(); !node_.sent_to_peer.empty(); node_.loop.advance()) {
            const base::ByteVector all = std::exchange(node_.sent_to_peer, {});
            for (base::Bytes rest = all; !rest.empty(); rest = rest.subspan(4 + base::be32(rest, 0))) {
                const auto message = proxy::decode(rest.subspan(4, base::be32(rest, 0)));
                check(message.has_value(), "the node sends only what it could read itself");
                if (const auto* sync = std::get_if<proxy::Sync>(&*message)) send(proxy::Synced{sync->id});
                if (const auto* part = std::get_if<proxy::DocumentPart>(&*message)) hear(*part);
            }
        }
    }

private:
    // No input is long enough to make a document of several parts.
    void hear(const proxy::DocumentPart& part) {
        if (part.topic == proxy::Topic::request) last_request_id_ = part.text.substr(0, 8);
        if (part.topic != proxy::Topic::config_update) return;
        check(stmf::decode_config_update(part.text).has_value(), "the node sends only updates that it would accept");
    }

    MemoryNode& node_;
    std::string last_request_id_;
};

std::string step_of(Step kind, std::string_view rest = {}) {
    return static_cast<char>(kind) + with_nested_texts_opened(rest);
}

// Returns the complete update of a node that has had the requests. Those of node 0 are what a replacement is sent.
std::string update_after(std::uint8_t node, const std::vector<std::string>& row) {
    MemoryDaemon daemon(joined_as(node));
    const stmf::Merger& merger = daemon.node.framework->replicator.merger();
    std::string last;
    for (const std::string& line : row) {
        daemon.call(line);
        if (daemon.node.framework->is_joined()) last = encode(merger.complete_update(*daemon.node.store.current()));
    }
    return step_of(update, last);
}

}  // namespace

bool run(std::string_view input) {
    MemoryDaemon daemon(setup());
    MemoryNode& node = daemon.node;
    JoinedPeer peer(node);
    peer.connect();
    peer.converse();
    for (const std::string& whole : steps_of(input)) {
        Fields step(whole);
        const auto kind = static_cast<Step>(step.byte() % kinds);
        const std::string rest = with_nested_texts_closed(step.rest());
        switch (kind) {
            case update: peer.send(proxy::DocumentPart{proxy::Topic::config_update, true, rest}); break;
            case request: peer.send_request(rest); break;
            case answer: peer.send_answer(rest); break;
            case admin: daemon.begin_call(rest); break;
            case frame: peer.send_frame(base::bytes_of(step.rest())); break;
            case host: node.submit(step); break;
            case reconnect: peer.connect(); break;
            default: node.loop.advance(std::chrono::milliseconds(20) * step.byte());
        }
        peer.converse();
    }
    const bool stayed_connected = node.link_is_open;
    daemon.await_answers();
    daemon.check_reports();
    return stayed_connected;
}

std::vector<std::string> seeds() {
    std::vector<std::string> all;
    for (const auto& row : request_rows()) {
        for (const std::uint8_t node : std::array<std::uint8_t, 2>{0, 1}) all.push_back(update_after(node, row));
    }

    const std::string own = R"("guid":"60254530112233445566778899000000")";
    const std::string peers = R"("guid":"60254530112233445566778899000001")";
    const std::string target = R"("name":"iqn.2026-01.test:t")";
    const auto command = [](const std::string& method, const std::string& params = "") {
        return step_of(admin, request_line(method, params));
    };
    const auto ask = [](const std::string& method, const std::string& params = "") {
        return step_of(request, request_line(method, params));
    };
    const auto part = [](bool is_last, const std::string& piece) {
        return step_of(frame, text(proxy::encode(proxy::DocumentPart{proxy::Topic::config_update, is_last, piece})));
    };
    const std::string done = step_of(answer, R"({"id":0,"jsonrpc":"2.0","result":null})");
    const std::string clashing =
        update_after(1, {request_line("target.create", target + R"(,"auth":"chap","chap_secret":"0123456789ab")"),
                         request_line("view.remove", own + R"(,"all":true)"),
                         request_line("view.add", R"("guid":"60254530112233445566778899000002","lun":0)")});
    const std::string problem = encode(stmf::ConfigUpdate{.problem = "no space"});
    const std::vector<std::vector<std::string>> talks{
        {step_of(host, command_step({})), command("target.create", target), clashing, command("status"),
         command("config.export"), command("config.settle", R"("node":0,"objects":[])"), step_of(reconnect)},
        {command("target.create", target), clashing,
         ask("config.settle", R"("node":0,"objects":["target:iqn.2026-01.test:t"])"),
         command("config.settle", R"("node":1,"objects":[])"), done},
        {step_of(update, R"({"complete":false,"follows":0,"clock":[4000000000,9],"forgotten":[0,0],"problem":"",
            "objects":{"host-group:g":[4000000000,9,""],"hg-member:iqn.2026-01.test:a":[0,9,"g"],"later:kind":[0,9,"x"],
            "view:60254530112233445566778899000000:*:*":[4000000000,9,null]},"unmerged":{"defaults":"why"}})")},
        {part(false, problem.substr(0, 9)), part(true, problem.substr(9)), step_of(wait, "\x10")},
        {ask("config.propose"), ask("lu.modify", own + R"(,"properties":{"alias":"a"})"), ask("lu.standby", own),
         ask("key.switch", R"("key":"0123456789abcdef0123456789abcdef")"), ask("key.rotate"), done},
        {command("key.rotate"), done, command("config.merge")},
        {command("lu.modify", peers + R"(,"properties":{"wp":true})"),
         step_of(answer, R"({"id":0,"error":{"code":-32000,"message":"no","data":{"kind":"busy"}}})"),
         command("lu.delete", peers), done},
    };
    for (const auto& talk : talks) all.push_back(input_of(talk));
    return all;
}

}  // namespace fuzz
