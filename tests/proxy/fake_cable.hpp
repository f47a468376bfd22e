#pragma once

#include <array>
#include <deque>

#include "base/async/loop.hpp"
#include "proxy/transport.hpp"

namespace proxy {

// A link between two nodes that behaves as TLS over TCP does: what a black hole holds back arrives once it is mended,
// and a close travels behind the bytes that were sent before it.
class FakeCable {
public:
    explicit FakeCable(base::Loop& loop) : loop_(loop) {}

    std::unique_ptr<Transport> end(unsigned node) { return std::make_unique<End>(*this, node); }

    // Connects if it can, and delivers what is due.
    void step() {
        connect();
        for (const unsigned node : {0U, 1U}) deliver(node);
    }
    // Both ends learn at once that the connection is gone, and what was on its way is lost.
    void reset() {
        for (const unsigned node : {0U, 1U}) {
            if (sides_[node].connection) sides_[node].connection->towards[node] = {{Packet::close, {}, {}}};
            if (sides_[node].connection) sides_[node].connection->is_reset = true;
        }
    }
    // The node's process dies, so that its kernel closes the connection, and it sends nothing more.
    void kill(unsigned node) {
        hang_up(node);
        sides_[node].listener = nullptr;
    }
    void black_hole(bool is_on) { is_blocked_towards = {is_on, is_on}; }

    std::array<bool, 2> is_blocked_towards{};
    base::Duration delay{};
    std::size_t bytes_per_step = SIZE_MAX;
    std::size_t carried_bytes = 0;

private:
    struct Packet {
        enum Kind { open, data, close } kind;
        base::ByteVector bytes;
        base::TimePoint due;
    };
    struct Connection {
        std::array<std::deque<Packet>, 2> towards;
        bool is_reset = false;
    };
    struct Side {
        Transport::Listener* listener = nullptr;
        Greeting greeting;
        std::shared_ptr<Connection> connection;
        bool is_open = false;
        base::TimePoint dials_at;
    };

    class End final : public Transport {
    public:
        End(FakeCable& cable, unsigned node) : cable_(cable), node_(node) {}
        void start(const Greeting& own, Listener& listener) override {
            cable_.sides_[node_].listener = &listener;
            cable_.sides_[node_].greeting = own;
        }
        void send(base::Bytes bytes) override {
            if (cable_.sides_[node_].is_open) cable_.push(node_, Packet::data, bytes);
        }
        std::size_t unsent_bytes() const override { return 0; }
        void drop() override { cable_.hang_up(node_); }
        void stop() override { cable_.kill(node_); }

    private:
        FakeCable& cable_;
        const unsigned node_;
    };

    void push(unsigned from, Packet::Kind kind, base::Bytes bytes = {}) {
        const auto& connection = sides_[from].connection;
        if (!connection || connection->is_reset) return;
        connection->towards[1 - from].push_back({kind, {bytes.begin(), bytes.end()}, loop_.now() + delay});
        carried_bytes += bytes.size();
    }

    void hang_up(unsigned node) {
        push(node, Packet::close);
        sides_[node].connection = nullptr;
        sides_[node].is_open = false;
        sides_[node].dials_at = loop_.now() + std::chrono::milliseconds(200);
    }

    void connect() {
        for (const unsigned node : {0U, 1U}) {
            const Side& side = sides_[node];
            if (side.listener == nullptr || side.connection || is_blocked_towards[node]) return;
            if (loop_.now() < side.dials_at) return;
        }
        sides_[0].connection = sides_[1].connection = std::make_shared<Connection>();
        for (const unsigned node : {0U, 1U}) push(node, Packet::open);
    }

    void deliver(unsigned node) {
        Side& side = sides_[node];
        for (std::size_t room = bytes_per_step; room > 0 && side.connection;) {
            std::deque<Packet>& queue = side.connection->towards[node];
            if (is_blocked_towards[node] && !side.connection->is_reset) return;
            if (queue.empty() || queue.front().due > loop_.now()) return;
            Packet packet = std::move(queue.front());
            queue.pop_front();
            if (packet.bytes.size() > room) {
                const base::Bytes rest = base::Bytes(packet.bytes).subspan(room);
                queue.push_front({Packet::data, {rest.begin(), rest.end()}, packet.due});
                packet.bytes.resize(room);
            }
            room -= packet.bytes.size();
            hand_over(node, packet);
        }
    }

    void hand_over(unsigned node, const Packet& packet) {
        Side& side = sides_[node];
        if (packet.kind == Packet::data) return side.listener->received(packet.bytes);
        if (packet.kind == Packet::open) {
            side.is_open = true;
            return side.listener->opened(sides_[1 - node].greeting);
        }
        const bool was_open = side.is_open;
        hang_up(node);
        if (was_open) side.listener->closed("the peer closed the connection");
    }

    base::Loop& loop_;
    std::array<Side, 2> sides_;
};

}  // namespace proxy
