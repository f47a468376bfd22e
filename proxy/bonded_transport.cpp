#include "proxy/bonded_transport.hpp"

#include <fmt/core.h>

#include "base/random.hpp"
#include "proxy/link_settings.hpp"

namespace proxy {

// One link of the bond, and what is known of its present connection.
struct BondedTransport::Member final : Transport::Listener {
    enum class State { down, awaiting_hello, foreign, joined };

    Member(BondedTransport& owner, std::size_t place, std::unique_ptr<Transport> link)
        : bond(owner), index(static_cast<std::uint8_t>(place)), transport(std::move(link)) {}

    void opened(const Greeting& greeting) override { bond.on_opened(*this, greeting); }
    void received(base::Bytes bytes) override { bond.on_received(*this, bytes); }
    void closed(const std::string& why) override { bond.on_closed(*this, why); }
    void refused(const std::string& why) override { bond.on_refused(*this, why, false); }
    void rejected(const std::string& why) override { bond.on_refused(*this, why, true); }

    bool is_joined() const { return state == State::joined; }
    bool is_heard() const { return is_joined() && silent_ticks <= max_silent_ticks; }
    std::uint8_t bit() const { return static_cast<std::uint8_t>(1U << index); }
    void send(const bond::Frame& frame) const { transport->send(bond::encode_head(frame)); }
    std::string describe(std::string_view what) const { return fmt::format("link {} {}", index + 1, what); }

    BondedTransport& bond;
    const std::uint8_t index;
    const std::unique_ptr<Transport> transport;

    State state = State::down;
    Greeting peer;
    // The start of a frame waits here until the rest has arrived.
    base::ByteVector partial;
    unsigned silent_ticks = 0;
    // This counts the ticks for which the link has not joined, or has not worked although another did.
    unsigned failed_ticks = 0;
    // These say why the link is down.
    std::string problem;
    bool is_rejected = false;
};

namespace {

constexpr std::string_view link_carries_nothing = "carries nothing from the peer; check its cable, switch and firewall";
constexpr std::string_view link_has_no_peer =
    "is waiting for the peer; check that it runs and is paired with this node";

}  // namespace

BondedTransport::BondedTransport(base::Loop& loop, std::vector<std::unique_ptr<Transport>> links) : loop_(loop) {
    assert(!links.empty() && links.size() <= max_links);
    for (auto& link : links) links_.push_back(std::make_unique<Member>(*this, links_.size(), std::move(link)));
}

BondedTransport::~BondedTransport() { stop(); }

void BondedTransport::start(const Greeting& own, Listener& listener) {
    stop();
    listener_ = &listener;
    session_.id = base::random_id();
    ticker_ = loop_.after(tick_interval, [this] { tick(); });
    for (const auto& link : links_) link->transport->start(own, *link);
}

void BondedTransport::send(base::Bytes bytes) {
    if (!session_.is_open()) return;
    if (session_.kept.size() + bytes.size() > max_kept_bytes) session_.has_overflowed = true;
    if (session_.has_overflowed) return;
    session_.kept.append(bytes);
    send_data();
}

void BondedTransport::drop() {
    for (const auto& link : links_) {
        // If this frame gets through, the peer need not wait to find the other links silent.
        if (link->is_joined()) link->send(bond::End{session_.next_offset});
        if (link->state != Member::State::down) drop_link(*link, {});
    }
    session_ = {};
    session_.id = base::random_id();
}

void BondedTransport::stop() {
    if (std::exchange(listener_, nullptr) == nullptr) return;
    for (const auto& link : links_) {
        if (link->is_joined()) link->send(bond::End{session_.next_offset});
        link->transport->stop();
        forget_connection(*link, {});
    }
    session_ = {};
    ticker_.reset();
}

void BondedTransport::set_keys(const std::string& key, const std::string& next_key) {
    for (const auto& link : links_) link->transport->set_keys(key, next_key);
}

std::vector<std::string> BondedTransport::link_problems() const {
    std::vector<std::string> problems;
    problems.reserve(links_.size());
    for (const auto& link : links_) problems.push_back(problem_of(*link));
    return problems;
}

std::string BondedTransport::problem_of(const Member& link) const {
    // The link's own account comes first, since it can name addresses.
    for (const std::string& problem : link.transport->link_problems()) {
        if (!problem.empty()) return fmt::format("link {}: {}", link.index + 1, problem);
    }
    if (!link.is_joined()) return link.problem.empty() ? link.describe(link_has_no_peer) : link.problem;
    if (!link.is_heard()) return link.describe(link_carries_nothing);
    if (!peer_hears(link)) return link.describe("carries nothing to the peer; check its cable, switch and firewall");
    return {};
}

// What the links report.

void BondedTransport::on_opened(Member& link, const Greeting& peer) {
    link.state = Member::State::awaiting_hello;
    link.peer = peer;
    link.is_rejected = false;
    link.send(bond::Hello{link.index, static_cast<std::uint8_t>(links_.size()), session_.id, session_.peer_id});
}

void BondedTransport::on_closed(Member& link, const std::string& why) {
    // The peer itself closes a link that has failed for long, so that close is no sign of its death.
    const bool was_expected = !link.is_joined() || link.failed_ticks > max_failed_ticks / 2;
    forget_connection(link, link.describe(fmt::format("was lost: {}; check the peer and the network", why)));
    if (!was_expected) doubt_peer(why);
    review();
}

void BondedTransport::on_refused(Member& link, const std::string& why, bool is_rejection) {
    if (link.is_joined()) return;
    link.problem = why;
    link.is_rejected = is_rejection;
    if (session_.is_open()) return;
    // The listener logs each change of the reason, so the links must not take turns in giving theirs.
    for (const auto& other : links_) {
        if (other->is_rejected) return listener_->rejected(std::string(other->problem));
    }
    for (const auto& other : links_) {
        if (!other->problem.empty()) return listener_->refused(std::string(other->problem));
    }
}

void BondedTransport::on_received(Member& link, base::Bytes bytes) {
    link.silent_ticks = 0;
    // The bytes move to a local variable, since a frame may end the connection, which empties `partial`.
    base::ByteVector joined = std::exchange(link.partial, {});
    if (!joined.empty()) {
        joined.insert(joined.end(), bytes.begin(), bytes.end());
        bytes = joined;
    }
    while (link.state != Member::State::down && bytes.size() >= bond::frame_header_bytes) {
        const std::size_t size = bond::frame_size(bytes);
        if (size > bond::frame_header_bytes + bond::max_body_bytes) return on_violation(link);
        if (bytes.size() < size) break;
        const auto frame = bond::decode_frame(bytes.first(size));
        if (!frame) return on_violation(link);
        bytes = bytes.subspan(size);
        on_frame(link, *frame);
    }
    if (link.state == Member::State::down) return;
    const bool nothing_consumed = bytes.data() == joined.data();
    link.partial = nothing_consumed ? std::move(joined) : base::ByteVector(bytes.begin(), bytes.end());
}

void BondedTransport::on_frame(Member& link, const bond::Frame& frame) {
    if (link.state == Member::State::foreign) return;
    const auto* hello = std::get_if<bond::Hello>(&frame);
    if (link.is_joined() == (hello != nullptr)) return on_violation(link);
    if (hello != nullptr) return on_hello(link, *hello);
    if (const auto* status = std::get_if<bond::Status>(&frame)) return on_status(link, *status);
    if (const auto* data = std::get_if<bond::Data>(&frame)) return on_data(link, *data);
    if (const auto* end = std::get_if<bond::End>(&frame)) on_end(*end);
}

void BondedTransport::on_hello(Member& link, const bond::Hello& hello) {
    if (hello.session == 0) return on_violation(link);
    if (hello.link != link.index || hello.links != links_.size()) {
        drop_link(link, {});
        return on_refused(link, "the nodes list different links; give both the same number, in the same order", true);
    }
    const bool is_for_this_session = hello.peer_session == 0 || hello.peer_session == session_.id;
    if (session_.is_open() && (!is_for_this_session || hello.session != session_.peer_id)) {
        // Either the peer has begun anew, or this hello was held up since an earlier session. The other links will
        // tell.
        drop_link(link, link.describe("leads to another run of the peer; check that all links lead to the same node"));
        doubt_peer("the peer connected anew");
        return review();
    }
    if (!is_for_this_session) {
        // The connection stays, since this node's hello on it is what tells the peer that its session is over.
        link.state = Member::State::foreign;
        return;
    }
    const bool opens_session = !session_.is_open();
    session_.peer_id = hello.session;
    link.state = Member::State::joined;
    link.failed_ticks = 0;
    link.problem.clear();
    link.is_rejected = false;
    send_status();
    choose_carrier();
    if (opens_session) listener_->opened(link.peer);
}

void BondedTransport::on_status(Member& link, const bond::Status& status) {
    if (status.received_bytes > session_.kept.end() || status.echo > session_.own_status.number) {
        return on_violation(link);
    }
    if (status.number <= session_.peer_status.number) return;
    const bool hears_other_links = status.heard_links != session_.peer_status.heard_links;
    session_.peer_status = status;
    if (status.echo >= session_.doubt_ends_at) session_.doubt.reset();
    session_.kept.acknowledge(status.received_bytes);
    if (hears_other_links) choose_carrier();
    send_data();
}

void BondedTransport::on_data(Member& link, const bond::Data& data) {
    // A sender starts on a new link from what was acknowledged, so a frame may repeat bytes but never skips any.
    if (data.offset > session_.received_bytes) return on_violation(link);
    const std::uint64_t repeated = session_.received_bytes - data.offset;
    if (repeated >= data.payload.size()) return;
    const base::Bytes fresh = data.payload.subspan(repeated);
    session_.received_bytes += fresh.size();
    if (session_.received_bytes - session_.own_status.received_bytes >= acknowledge_after_bytes) send_status();
    listener_->received(fresh);
}

void BondedTransport::on_end(const bond::End& end) {
    const std::string why = "the peer closed the connection";
    // This frame may have overtaken the last bytes. Their link ends behind them, unless it has failed.
    session_.received_bytes < end.sent_bytes ? doubt_peer(why) : close(why);
}

void BondedTransport::on_violation(Member& link) {
    if (link.is_joined()) return close("it sent a malformed frame");
    drop_link(link, {});
    on_refused(link, link.describe("carries what this node cannot read; check that both nodes list the same links"),
               true);
}

// What this end sends.

void BondedTransport::tick() {
    ticker_ = loop_.after(tick_interval, [this] { tick(); });
    if (session_.has_overflowed) return close("it does not read");
    for (const auto& link : links_) {
        if (link->is_heard()) ++link->silent_ticks;
    }
    // While no link works, those that have joined are left alone, or a peer that was only paused would find them
    // closed.
    const bool any_works = std::ranges::any_of(links_, [this](const auto& link) { return works(*link); });
    for (const auto& link : links_) {
        if (link->state == Member::State::down) continue;
        if (works(*link)) {
            link->failed_ticks = 0;
        } else if (any_works || !link->is_joined()) {
            ++link->failed_ticks;
        }
        if (link->failed_ticks > max_failed_ticks || link->transport->unsent_bytes() > max_link_backlog_bytes) {
            drop_link(*link, link->describe(link_carries_nothing));
        }
    }
    send_status();
    review();
}

void BondedTransport::send_status() {
    if (!session_.is_open()) return;
    bond::Status& status = session_.own_status;
    status = {status.number + 1, session_.peer_status.number, session_.received_bytes, 0};
    for (const auto& link : links_) {
        if (link->is_heard()) status.heard_links |= link->bit();
    }
    for (const auto& link : links_) {
        if (link->is_joined()) link->send(status);
    }
}

void BondedTransport::send_data() {
    if (session_.carrier == nullptr) return;
    const ResendBuffer& kept = session_.kept;
    std::uint64_t& offset = session_.next_offset;
    offset = std::max(offset, kept.acknowledged());
    const std::uint64_t end = std::min(kept.end(), kept.acknowledged() + window_bytes);
    // The backlog is checked here too, since the peer can move the stream many times between two ticks.
    while (offset < end && session_.carrier->transport->unsent_bytes() <= max_link_backlog_bytes) {
        base::Bytes piece = kept.piece_at(offset);
        piece = piece.first(std::min<std::size_t>({piece.size(), end - offset, bond::max_payload_bytes}));
        session_.carrier->send(bond::Data{offset, piece});
        session_.carrier->transport->send(piece);
        offset += piece.size();
    }
}

bool BondedTransport::peer_hears(const Member& link) const {
    return (session_.peer_status.heard_links & link.bit()) != 0;
}

bool BondedTransport::works(const Member& link) const { return link.is_heard() && peer_hears(link); }

// The stream moves only to a link that is better, since each move repeats what has not been acknowledged.
void BondedTransport::choose_carrier() {
    const auto merit = [this](const Member* link) {
        if (link == nullptr || !link->is_joined()) return 0;
        return 1 + (peer_hears(*link) ? 2 : 0) + (link->is_heard() ? 1 : 0);
    };
    Member* best = session_.carrier;
    for (const auto& link : links_) {
        if (merit(link.get()) > merit(best)) best = link.get();
    }
    if (best == session_.carrier) return;
    session_.carrier = best;
    session_.next_offset = session_.kept.acknowledged();
    send_data();
}

// How connections and sessions end.

void BondedTransport::forget_connection(Member& link, std::string problem) {
    link.state = Member::State::down;
    link.partial = {};
    link.silent_ticks = link.failed_ticks = 0;
    link.problem = std::move(problem);
    link.is_rejected = false;
    if (session_.carrier == &link) session_.carrier = nullptr;
}

void BondedTransport::drop_link(Member& link, std::string problem) {
    link.transport->drop();
    forget_connection(link, std::move(problem));
}

void BondedTransport::doubt_peer(const std::string& why) {
    session_.doubt = why;
    send_status();
    session_.doubt_ends_at = session_.own_status.number;
}

void BondedTransport::review() {
    if (!session_.is_open()) return;
    if (session_.doubt && std::ranges::none_of(links_, &Member::is_heard)) return close(std::string(*session_.doubt));
    if (std::ranges::none_of(links_, &Member::is_joined)) return close("every link was lost");
    choose_carrier();
}

void BondedTransport::close(const std::string& why) {
    drop();
    listener_->closed(why);
}

}  // namespace proxy
