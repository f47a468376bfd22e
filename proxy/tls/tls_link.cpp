#include "proxy/tls/tls_link.hpp"

#include <fmt/core.h>

#include <boost/asio/post.hpp>
#include <boost/asio/write.hpp>

namespace proxy {
namespace {

constexpr std::chrono::milliseconds redial_delay{200};
// Node 0 sends this on the one connection that both are to use.
constexpr std::uint8_t chosen_mark = 1;
constexpr const char* different_keys =
    "the nodes have different keys, as when one has been replaced; run invite and join, or pair with one key file";
// This much is encrypted or decrypted at a time. It stays in the processor's cache between the steps.
constexpr std::size_t piece_bytes = 128U << 10;

// The memory is kept for the next use, unless a backlog has made it large.
void empty_buffer(base::ByteVector& bytes) {
    constexpr std::size_t max_kept_bytes = 4U << 20;
    bytes.clear();
    if (bytes.capacity() > max_kept_bytes) bytes.shrink_to_fit();
}

}  // namespace

TlsLink::TlsLink(base::EventLoop& loop, std::shared_ptr<ListeningPort> port, const LinkSettings& settings,
                 std::size_t index)
    : loop_(loop), port_(std::move(port)), peer_(settings.links[index].peer), place_{index, settings.links.size()} {
    set_keys(settings.key, settings.next_key);
}

// The last write throws only if memory has run out.
TlsLink::~TlsLink() { stop(); }  // NOLINT(bugprone-exception-escape)

void TlsLink::start(const Greeting& own, Listener& listener) {
    own_ = own;
    listener_ = &listener;
    port_->add(*this);
    dial().detach();
}

// A whole piece goes out at once, so that the peer decrypts it while this node encrypts the next.
void TlsLink::send(base::Bytes bytes) {
    if (!link_) return;
    base::ByteVector& queued = link_->queued;
    while (link_->sending.empty() && queued.size() + bytes.size() >= piece_bytes) {
        assert(queued.size() < piece_bytes);
        const base::Bytes part = bytes.first(piece_bytes - queued.size());
        bytes = bytes.subspan(part.size());
        queued.insert(queued.end(), part.begin(), part.end());
        write(link_);
    }
    if (!bytes.empty() && queued.empty() && link_->sending.empty()) write_soon();
    queued.insert(queued.end(), bytes.begin(), bytes.end());
}

// The write starts later, so that all that is sent in this turn of the loop shares a TLS record.
void TlsLink::write_soon() {
    const auto start_write = [this, link = link_] {
        if (!link->connection->has_ended() && link->sending.empty() && !link->queued.empty()) write(link);
    };
    // A bond sends even while it is destroyed. The loop may have stopped by then, and only Asio frees what is left.
    if (place_.count > 1) {
        boost::asio::post(loop_.context(), start_write);
    } else {
        loop_.post(start_write);
    }
}

std::size_t TlsLink::unsent_bytes() const { return link_ ? link_->queued.size() + link_->sending.size() : 0; }

void TlsLink::drop() {
    // Without a link, this node is dialling already, or has been stopped.
    if (!link_) return;
    end_link();
    dial_after(redial_delay);
}

void TlsLink::stop() {
    end_link();
    for (const ConnectionPtr& connection : std::exchange(handshakes_, {})) connection->end();
    redial_.reset();
    port_->remove(*this);
}

void TlsLink::set_keys(const std::string& key, const std::string& next_key) {
    keys_ = {Credential::for_link(key, place_)};
    if (!next_key.empty() && next_key != key) keys_.push_back(Credential::for_link(next_key, place_));
    dialling_key_ = refused_keys_ = 0;
}

std::vector<std::string> TlsLink::link_problems() const {
    if (!port_->problem().empty()) return {port_->problem()};
    if (link_) return {std::string()};
    if (!problem_.empty()) return {problem_};
    return {fmt::format("waiting for {}; check the network, and that the peer runs and is paired", peer_.text())};
}

// Connections that the peer dials.

// An unknown fingerprint gets the pair's key, so that the handshake fails at both ends as one with a wrong key does.
std::optional<PresharedKey> TlsLink::key_for(const PskIdentity& identity) const {
    if (identity.purpose != PskIdentity::Purpose::link || identity.link != place_) return std::nullopt;
    return identity.fingerprint == keys_.back().identity.fingerprint ? keys_.back().key : keys_.front().key;
}

void TlsLink::take(const ConnectionPtr& connection) {
    begin(connection);
    greet(connection).detach();
}

void TlsLink::saw_wrong_key(const PskIdentity& identity) {
    if (!identity.has_another_key) reject(different_keys);
}

// Connections that this node dials.

base::Task<> TlsLink::dial() {
    port_->listen();
    if (link_ || std::ranges::any_of(handshakes_, &TlsConnection::was_dialled)) co_return;
    const auto connection = std::make_shared<TlsConnection>(loop_);
    begin(connection);
    connection->limit_time(ListeningPort::handshake_limit);
    Credential credential = keys_[dialling_key_];
    credential.identity.has_another_key = refused_keys_ + 1 < keys_.size();
    auto dialled = connection->dial(peer_, credential);
    const SocketError error = co_await dialled;
    if (connection->has_ended()) co_return;
    if (is_wrong_key(error)) co_return try_next_key(connection);
    if (error) co_return fail_handshake(connection, error);
    // The key may have been withdrawn during the handshake.
    if (key_for(credential.identity) != credential.key) co_return abandon(connection);
    refused_keys_ = 0;
    greet(connection).detach();
}

void TlsLink::dial_after(base::Duration delay) {
    redial_ = loop_.after(delay, [this] { dial().detach(); });
}

void TlsLink::try_next_key(const ConnectionPtr& connection) {
    abandon(connection);
    dialling_key_ = (dialling_key_ + 1) % keys_.size();
    if (++refused_keys_ < keys_.size()) return dial_after({});
    refused_keys_ = 0;
    reject(different_keys);
}

// The rest of the handshake is the same, whoever dialled.

// When the list of handshakes is full, an accepted connection makes room, and never the one that this node dialled.
void TlsLink::begin(const ConnectionPtr& connection) {
    if (handshakes_.size() >= ListeningPort::max_handshakes) {
        abandon(*std::ranges::find_if_not(handshakes_, &TlsConnection::was_dialled));
    }
    handshakes_.push_back(connection);
}

base::Task<> TlsLink::greet(ConnectionPtr connection) {
    base::ByteVector greeting = own_.encode();
    SocketError error = co_await connection->write(greeting);
    if (!error) error = co_await connection->read(greeting);
    if (connection->has_ended()) co_return;
    if (error) co_return fail_handshake(connection, error);

    const auto peer = own_.accept(greeting);
    if (!peer) {
        abandon(connection);
        co_return reject(peer.error().message);
    }
    if (own_.node == 0 && link_) co_return abandon(connection);
    if (own_.node != 0) {
        std::array<std::uint8_t, sizeof chosen_mark> mark{};
        error = co_await connection->read(mark);
        if (connection->has_ended()) co_return;
        if (error) co_return fail_handshake(connection, error);
    }
    adopt(connection, *peer);
}

void TlsLink::adopt(const ConnectionPtr& connection, const Greeting& peer) {
    if (link_) {
        end_link();
        listener_->closed("the peer connected anew");
        if (connection->has_ended()) return;
    }
    handshakes_.remove(connection);
    connection->remove_time_limit();
    problem_.clear();
    link_ = std::make_shared<Chosen>();
    link_->connection = connection;
    link_->incoming.resize(piece_bytes);
    connection->begin_batching();
    if (own_.node == 0) send({&chosen_mark, 1});
    read(link_);
    listener_->opened(peer);
}

// The pointer is taken by value, since the argument may be the list's own element.
void TlsLink::abandon(ConnectionPtr connection) {  // NOLINT(performance-unnecessary-value-param)
    handshakes_.remove(connection);
    connection->end();
    if (connection->was_dialled()) dial_after(redial_delay);
}

void TlsLink::fail_handshake(const ConnectionPtr& connection, const SocketError& error) {
    abandon(connection);
    if (!connection->was_dialled() || link_) return;
    if (is_unknown_identity(error)) {
        return reject(
            fmt::format("the node at {} has no such link; check that it is paired, and that both nodes list "
                        "the same links in the same order",
                        peer_.text()));
    }
    // A recent rejection tells the operator more than a failure to connect, so it is not replaced.
    if (loop_.now() < rejected_at_ + ListeningPort::handshake_limit) return;
    problem_ =
        fmt::format("cannot reach {}: {}; check that the peer runs and is paired", peer_.text(), describe(error));
    listener_->refused(problem_);
}

// While the link is open, whoever was turned away is not the peer, or has already got in with another key.
void TlsLink::reject(const std::string& why) {
    if (link_) return;
    rejected_at_ = loop_.now();
    problem_ = why;
    listener_->rejected(why);
}

// The open link. Its reads and writes use plain handlers, since every forwarded command passes through them.

void TlsLink::read(const ChosenPtr& link) {
    const auto done = [this, link](const SocketError& error, std::size_t count) {
        if (link->connection->has_ended()) return;
        if (error) return lose_link(error);
        // Only a record that is full is likely to have another behind it.
        if (count == SSL3_RT_MAX_PLAIN_LENGTH)
            count += link->connection->read_available(std::span(link->incoming).subspan(count));
        listener_->received(base::Bytes(link->incoming).first(count));
        if (!link->connection->has_ended()) read(link);
    };
    link->connection->stream.async_read_some(boost::asio::buffer(link->incoming), done);
}

// Sends all that is queued. What the socket does not take at once stays in `sending`, and so does a write that fails.
void TlsLink::write(const ChosenPtr& link) {
    assert(link->sending.empty());
    auto& socket = link->connection->stream.next_layer();
    // Closing the socket aborts the read, which ends the link.
    SocketError ignored;
    if (!link->connection->encrypt(link->queued, link->sending)) socket.close(ignored);
    empty_buffer(link->queued);
    const std::size_t sent = socket.write_some(boost::asio::buffer(link->sending), ignored);
    if (sent == link->sending.size()) return empty_buffer(link->sending);

    const auto done = [this, link](const SocketError& error, std::size_t /*count*/) {
        if (link->connection->has_ended()) return;
        if (error) return lose_link(error);
        empty_buffer(link->sending);
        if (!link->queued.empty()) write(link);
    };
    const auto without_limit = [](const SocketError& error, std::size_t) { return error ? 0 : SIZE_MAX; };
    boost::asio::async_write(socket, boost::asio::buffer(link->sending) + sent, without_limit, done);
}

void TlsLink::end_link() {
    if (!link_) return;
    // A bond's last frame tells the peer that all links are ending.
    if (place_.count > 1 && link_->sending.empty() && !link_->queued.empty()) write(link_);
    std::exchange(link_, nullptr)->connection->end();
}

void TlsLink::lose_link(const SocketError& error) {
    const std::string why = describe(error);
    drop();
    problem_ = fmt::format("the link to {} was lost: {}; check the peer and the network", peer_.text(), why);
    listener_->closed(why);
}

}  // namespace proxy
