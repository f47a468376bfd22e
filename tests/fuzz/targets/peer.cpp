// What a peer says to a node that owns one logical unit and stands by for another, among what hosts and time do.
#include <sys/socket.h>

#include "base/crc32c.hpp"
#include "proxy/door.hpp"
#include "proxy/messages.hpp"
#include "stmf/operations/move.hpp"
#include "tests/fuzz/command_seeds.hpp"
#include "tests/fuzz/memory_daemon.hpp"

namespace fuzz {
namespace {

enum Step : std::uint8_t { frame, bytes, announce, host, reconnect, wait, unlock, take_over, packet, kinds };

struct Pair : Setup {
    Pair() {
        pair();
        const lu::Properties properties{
            .size_bytes = 1U << 20, .alua = scsi::AluaMode::both, .peer_access = scsi::PeerAccess::non_optimized};
        own = add_lu(properties);
        peers = add_lu(properties, true);
    }

    lu::Record own;
    lu::Record peers;
};

const Pair& setup() {
    static const Pair made;
    return made;
}

const proxy::Greeting own_greeting{0, own_instance};
const proxy::Greeting peer_greeting{1, peer_instance};

class Peer {
public:
    explicit Peer(MemoryNode& node) : node_(node) {}

    void connect(base::Bytes greeting) {
        if (std::exchange(node_.link_is_open, false)) node_.link->closed("the peer closed it");
        const auto accepted = own_greeting.accept(greeting);
        if (!accepted) return;
        node_.link_is_open = true;
        node_.link->opened(*accepted);
    }

    void send_bytes(base::Bytes bytes) {
        if (node_.link_is_open) node_.link->received(bytes);
    }

    void send_frame(base::ByteVector frame) {
        listen();
        if (auto message = proxy::decode(frame)) {
            const base::ByteVector plain = proxy::encode(*message);
            const auto again = proxy::decode(plain);
            check(again && proxy::encode(*again) == plain, "a message comes back unchanged");
            // Ids run on from one input to the next, so the input counts back from the latest.
            if (std::holds_alternative<proxy::Reply>(*message) || std::holds_alternative<proxy::Prepared>(*message)) {
                base::put64(frame, 1, last_forward_ - base::be64(frame, 1));
            }
        }
        send_bytes(base::Writer().u32(frame.size()).bytes(frame).view());
    }

    void listen() {
        const base::ByteVector all = std::exchange(node_.sent_to_peer, {});
        for (base::Bytes rest = all; !rest.empty(); rest = rest.subspan(4 + base::be32(rest, 0))) {
            const auto message = proxy::decode(rest.subspan(4, base::be32(rest, 0)));
            check(message.has_value(), "the node sends only what it could read itself");
            if (const auto* forward = std::get_if<proxy::Forward>(&*message)) last_forward_ = forward->id;
        }
    }

private:
    MemoryNode& node_;
    std::uint64_t last_forward_ = 0;
};

// A door on its own. Packets get their checksum, and the session that it waits to hear named.
class Relay final : proxy::Transport::Listener {
public:
    Relay() {
        std::array<int, 2> ends{};
        check(socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_NONBLOCK, 0, ends.data()) == 0, "there is a socket pair");
        upcalls_ = base::Fd(ends[1]);
        door_.start(own_greeting, *this);
        door_.install(base::Fd(ends[0]));
    }

    void post(base::Bytes body) {
        loop_.advance();
        for (std::array<std::uint8_t, 16> head{}; recv(upcalls_.get(), head.data(), head.size(), 0) > 0;) {
            session_ = base::be64(head, 8);
        }
        base::ByteVector packet = base::Writer().u32(0).bytes(body).take();
        if (packet.size() >= 24) base::put64(packet, 16, base::be64(packet, 16) ^ session_);
        base::put32(packet, 0, base::crc32c(base::Bytes(packet).subspan(4)));
        static_cast<void>(door_.post(packet));
    }

    bool heard = false;

private:
    void opened(const proxy::Greeting& /*peer*/) override { check(!std::exchange(open_, true), "a door opens once"); }
    void received(base::Bytes /*bytes*/) override { check(heard = open_, "nothing comes through a closed door"); }
    void closed(const std::string& /*why*/) override { open_ = false; }
    void refused(const std::string& /*why*/) override {}

    ManualLoop loop_;
    proxy::Door door_{loop_};
    base::Fd upcalls_;
    std::uint64_t session_ = 0;
    bool open_ = false;
};

void send_announcement(Peer& peer, Fields step) {
    const auto role = static_cast<alua::AnnouncedRole>(step.byte() % 5);
    const auto record = lu::decode_record(step.rest());
    peer.send_frame(
        proxy::encode(proxy::Announcement{record ? record->guid : base::Guid(), role, std::string(step.rest())}));
}

std::string step_of(Step kind, std::string_view rest = {}) { return static_cast<char>(kind) + std::string(rest); }
std::string step_of(const proxy::Message& message) { return step_of(frame, text(proxy::encode(message))); }
std::string step_of(alua::AnnouncedRole role, const lu::Record& record) {
    return step_of(announce, static_cast<char>(role) + lu::encode(record));
}

}  // namespace

bool run(std::string_view input) {
    MemoryDaemon daemon(setup());
    MemoryNode& node = daemon.node;
    Peer peer(node);
    std::optional<Relay> relay;
    peer.connect(peer_greeting.encode());
    for (const std::string& whole : steps_of(input)) {
        Fields step(whole);
        const auto kind = static_cast<Step>(step.byte() % kinds);
        const base::Bytes rest = base::bytes_of(step.rest());
        switch (kind) {
            case frame: peer.send_frame({rest.begin(), rest.end()}); break;
            case bytes: peer.send_bytes(rest); break;
            case announce: send_announcement(peer, step); break;
            case host: node.submit(step); break;
            case reconnect: peer.connect(rest); break;
            case wait: node.loop.advance(std::chrono::milliseconds(20) * step.byte()); break;
            case unlock:
                if (auto& token = node.storage.files.at(setup().peers.path).lock_token; token == 7) token = 0;
                break;
            case take_over: stmf::take_over(*node.framework, {}, step.byte() == 1).detach(); break;
            default: (relay ? *relay : relay.emplace()).post(rest);
        }
        node.loop.advance();
    }
    peer.listen();
    daemon.check_reports();
    return stmf::pair_status(*node.framework).connected && (!relay || relay->heard);
}

std::vector<std::string> seeds() {
    using namespace proxy;
    using namespace std::string_literals;
    const lu::Record& own = setup().own;
    const lu::Record& peers = setup().peers;
    const std::string hello = input_of({step_of(alua::AnnouncedRole::active, peers), step_of(Listed{})});
    const scsi::NexusId nexus{"iqn.2026-01.test:a,i,0x00023d0000ab", target_name + ",t,0x0001"};
    const std::string ready = step_of(host, command_step({}, 0, 1));
    const scsi::Notice notice{{{nexus, scsi::Attention::reset}}, {nexus}, nexus};
    const auto door = [](unsigned kind, unsigned number, base::Bytes payload) {
        return step_of(packet,
                       text(base::Writer().text("TWD").u8(kind).u64(9).u64(0).u64(number).bytes(payload).view()));
    };
    const std::vector<std::vector<std::string>> talks{
        {step_of(Heartbeat{}), step_of(Sync{1, true}), step_of(Synced{1}), step_of(wait, "\x10")},
        {step_of(Profile{{{nexus.target_port, 16385}}, true}),
         step_of(host, command_step(e2e::query("A3 2A 00000000 00001000 0000")))},
        {step_of(Announcement{peers.guid, alua::AnnouncedRole::active, lu::encode(peers), notice}),
         step_of(Removed{peers.guid})},
        {step_of(SharingReport{own.guid, alua::Sharing::locks_reach}), step_of(Negotiation{own.guid}),
         step_of(Negotiation{own.guid, alua::Step::decline})},
        {step_of(take_over), step_of(unlock), step_of(Negotiation{peers.guid, alua::Step::grant})},
        {step_of(Summary{"view " + own.guid.text() + " 0\0"s + "1 g"}), step_of(Summary{"member h\0g"s}),
         step_of(Summary{"host h\0"s}), step_of(Summary{"targets\0open"s})},
        {step_of(DocumentPart{Topic::history_events, true, stmf::encode_event({.id = {5, 9}, .text = "text"})}),
         step_of(DocumentPart{Topic::history_ids, true, std::string(16, '\1')}),
         step_of(DocumentPart{Topic::history_flush})},
        {step_of(VolumeReport{"1", volume::Role::active, volume::State()}), step_of(VolumeRequest{1, "1"}),
         step_of(VolumeAnswer{1, "no"})},
        {step_of(PathLock{own.path, true}), step_of(PathLock{own.path, false})},
        {ready, ready, ready, step_of(Reply{0, Outcome::answered, scsi::Status::check_condition, {0x70}})},
        {ready, ready, step_of(host, command_step(e2e::register_key(1), 0, 1)), step_of(Prepared{}), step_of(Reply{})},
        {step_of(unlock), step_of(reconnect, text(peer_greeting.encode())), step_of(bytes, "\0\0\0\1\5"s)},
        {door(0, 0, peer_greeting.encode()), door(1, 1, base::bytes_of("data"))},
    };
    std::vector<std::string> all;
    all.reserve(talks.size());
    for (const auto& talk : talks) all.push_back(input_of({hello, input_of(talk)}));
    for (const auto& row : command_rows()) {
        std::vector<std::string> steps{step_of(Listed{})};
        for (const e2e::Command& command : row) {
            Forward forward{steps.size(), own.guid, 2, nexus, 16385, 1};
            std::copy(command.cdb.begin(), command.cdb.end(), forward.cdb.begin());
            forward.direction = command.out.empty() ? scsi::Data::in : scsi::Data::out;
            forward.expected_bytes = static_cast<std::uint32_t>(command.in_bytes + command.out.size());
            forward.data = command.out;
            steps.insert(steps.end(), {step_of(forward), step_of(Commit{forward.id}), step_of(Cancel{forward.id})});
        }
        all.push_back(input_of(steps));
    }
    return all;
}

}  // namespace fuzz
