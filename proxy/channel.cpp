#include "proxy/channel.hpp"

#include <utility>

#include "base/log.hpp"

namespace proxy {
namespace {

constexpr std::size_t length_bytes = 4;
// This is well above what forwarded commands may have in flight, so only a peer that sends but never reads reaches it.
constexpr std::size_t max_unsent_bytes = 256U << 20;

}  // namespace

void Channel::use(Transport* transport, const Greeting& own) {
    if (transport_ != nullptr) std::exchange(transport_, nullptr)->stop();
    go_down("this node closed it", false);
    problem_ = "waiting for the peer; check that it runs and is paired with this node";
    is_rejected_ = false;
    transport_ = transport;
    if (transport_ != nullptr) transport_->start(own, *this);
}

void Channel::send(Message message) {
    if (!up_) return;
    const base::ByteVector frame = encode(std::move(message));
    std::array<std::uint8_t, length_bytes> length{};
    base::put32(length, 0, frame.size());
    transport_->send(length);
    transport_->send(frame);
}

void Channel::sync(bool settle, std::function<void()> done) {
    if (!up_) return done();
    syncs_.emplace(++last_sync_, std::move(done));
    send(Sync{last_sync_, settle});
}

void Channel::drop(const std::string& why) {
    if (!up_) return;
    transport_->drop();
    go_down(why, false);
}

void Channel::opened(const Greeting& peer) {
    base::log::limited(base::log::Level::info, "connected to node {}", peer.node);
    up_ = true;
    is_rejected_ = false;
    version_ = peer.version;
    up_since_ = loop_.now();
    problem_.clear();
    missed_heartbeats_ = 0;
    ticker_ = loop_.after(heartbeat_interval, [this] { tick(); });
    listener_.connected(peer);
}

void Channel::rejected(const std::string& why) {
    refused(why);
    is_rejected_ = !up_;
}

void Channel::refused(const std::string& why) {
    is_rejected_ = false;
    if (up_ || why == problem_) return;
    problem_ = why;
    base::log::limited(base::log::Level::warning, "no link to the peer: {}", why);
}

void Channel::received(base::Bytes bytes) {
    missed_heartbeats_ = 0;
    while (up_ && !bytes.empty()) {
        // The size of a frame is known only once its length has arrived.
        const base::Bytes start = partial_.empty() ? bytes : base::Bytes(partial_);
        const bool has_length = start.size() >= length_bytes;
        const std::size_t size = length_bytes + (has_length ? base::be32(start, 0) : 0);
        if (size > length_bytes + max_frame_bytes) return drop("it sent too long a message");
        const base::Bytes part = bytes.first(std::min(bytes.size(), size - partial_.size()));
        bytes = bytes.subspan(part.size());
        if (has_length && part.size() == size) {
            take_frame(part);
            continue;
        }
        partial_.reserve(size);
        partial_.insert(partial_.end(), part.begin(), part.end());
        // The frame moves out of `partial_`, since its message may take the channel down, which empties that.
        const bool is_whole =
            partial_.size() >= length_bytes && partial_.size() - length_bytes == base::be32(partial_, 0);
        if (is_whole) take_frame(std::exchange(partial_, {}));
    }
}

void Channel::take_frame(base::Bytes frame) {
    auto message = decode(frame.subspan(length_bytes));
    message ? deliver(std::move(*message)) : drop("it sent a malformed message");
}

void Channel::deliver(Message message) {
    if (const auto* synced = std::get_if<Synced>(&message)) {
        if (auto waiting = syncs_.extract(synced->id)) waiting.mapped()();
    } else if (!std::holds_alternative<Heartbeat>(message)) {
        listener_.received(std::move(message));
    }
}

void Channel::tick() {
    if (++missed_heartbeats_ > max_missed_heartbeats) return drop("it has gone silent");
    if (transport_->unsent_bytes() > max_unsent_bytes) return drop("it does not read");
    send(Heartbeat{});
    ticker_ = loop_.after(heartbeat_interval, [this] { tick(); });
}

void Channel::go_down(const std::string& why, bool closed) {
    if (!std::exchange(up_, false)) return;
    base::log::limited(base::log::Level::warning, "lost the link to the peer: {}", why);
    problem_ = "the link was lost: " + why + "; check the peer and the network";
    ticker_.reset();
    partial_ = {};
    listener_.disconnected(closed);
    for (auto& waiting : std::exchange(syncs_, {})) waiting.second();
}

}  // namespace proxy
