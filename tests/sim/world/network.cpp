#include "tests/sim/world/network.hpp"

#include <utility>

#include "proxy/messages.hpp"

namespace sim {
namespace {

std::string describe(const proxy::Message& message) {
    constexpr std::array kinds{"heartbeat",
                               "sync",
                               "synced",
                               "profile",
                               "claim",
                               "listed",
                               "removed",
                               "step",
                               "sharing",
                               "summary",
                               "forward",
                               "prepared",
                               "commit",
                               "cancel",
                               "reply",
                               "no-locks-saved",
                               "path-lock",
                               "document",
                               "volume-report",
                               "volume-request",
                               "volume-answer",
                               "destination-probe",
                               "destination-report"};
    static_assert(kinds.size() == std::variant_size_v<proxy::Message>);
    constexpr std::array claims{"idle", "taking", "active", "yielded", "released"};
    constexpr std::array steps{"request", "grant", "refuse", "offer", "decline"};
    constexpr std::array findings{"unknown", "locks reach", "no locks", "private", "unreachable", "different"};
    const auto lu = [](const auto& one) { return one.guid.bytes.back(); };
    const auto word = [](const auto& words, auto value) { return words.at(static_cast<std::size_t>(value)); };
    if (const auto* one = std::get_if<proxy::Announcement>(&message))
        return fmt::format("lu{} is {}", lu(*one), word(claims, one->role));
    if (const auto* one = std::get_if<proxy::Negotiation>(&message))
        return fmt::format("{} for lu{} {}", word(steps, one->step), lu(*one), one->why);
    if (const auto* one = std::get_if<proxy::SharingReport>(&message))
        return fmt::format("finding for lu{}: {}", lu(*one), word(findings, one->sharing));
    if (const auto* one = std::get_if<proxy::Forward>(&message))
        return fmt::format("forward {:02X}h to lu{}, epoch {}", one->cdb[0], lu(*one), one->epoch);
    return kinds.at(message.index());
}

}  // namespace

struct Network::Connection {
    struct Packet {
        TimePoint due;
        std::function<void(Plug&)> arrive;
    };

    std::array<std::deque<Packet>, 2> to;
    bool is_reset = false;
};

// A Plug is one node's end of the simulated network, in the form of the transport that the peer channel uses.
class Network::Plug final : public proxy::Transport {
public:
    Plug(Network& network, std::size_t node, Process& process, Loop& loop)
        : process(process), loop(loop), network_(network), node_(node) {}
    ~Plug() override { stop(); }

    void start(const proxy::Greeting& own, Listener& to_tell) override {
        greeting = own;
        listener = &to_tell;
        network_.plugs_.at(node_) = this;
        network_.dial_later();
    }

    // The channel sends each frame's length, and then the frame.
    void send(base::Bytes bytes) override {
        const bool is_length = unsent_.empty();
        unsent_.insert(unsent_.end(), bytes.begin(), bytes.end());
        if (is_length) return;
        network_.send(connection, 1 - node_, [frame = std::exchange(unsent_, {})](Plug& end) { end.receive(frame); });
    }

    std::size_t unsent_bytes() const override { return 0; }

    void drop() override {
        if (connection && process.is_alive()) network_.hang_up(std::exchange(connection, nullptr), 1 - node_);
    }

    void stop() override {
        drop();
        if (network_.plugs_.at(node_) == this) network_.plugs_.at(node_) = nullptr;
    }

    Process& process;
    Loop& loop;
    proxy::Greeting greeting;
    Listener* listener = nullptr;
    ConnectionPtr connection;

private:
    void receive(base::Bytes frame) {
        if (process.world.is_tracing()) {
            const proxy::Message message = proxy::decode(frame.subspan(4)).value();
            if (message.index() != 0) process.world.trace(process.name, "hears: {}", describe(message));
        }
        listener->received(frame);
    }

    Network& network_;
    std::size_t node_;
    base::ByteVector unsent_;
};

std::unique_ptr<proxy::Transport> Network::plug(std::size_t node, Process& process, Loop& loop) {
    return std::make_unique<Plug>(*this, node, process, loop);
}

void Network::process_died(std::size_t node, bool kernel_lives) {
    const Plug* plug = std::exchange(plugs_.at(node), nullptr);
    if (plug == nullptr || !plug->connection) return;
    // Data that the process had not yet handed to the kernel, or the kernel to the wire, is lost.
    auto& unsent = plug->connection->to.at(1 - node);
    if (!unsent.empty()) unsent.resize(1 + world_.dice.below(unsent.size()));
    if (kernel_lives) hang_up(plug->connection, 1 - node);
}

void Network::cut(std::size_t from_node, Duration time) {
    cut_until_.at(from_node) = std::max(cut_until_.at(from_node), world_.now() + time);
}

void Network::slow_down(Duration time) {
    slow_until_ = world_.now() + time;
    slow_latency_ = world_.dice.between(2ms, 3s);
}

void Network::reset() {
    for (const std::size_t node : {0U, 1U}) {
        if (plugs_.at(node) == nullptr || !plugs_.at(node)->connection) continue;
        const ConnectionPtr connection = plugs_.at(node)->connection;
        auto& under_way = connection->to.at(node);
        if (!under_way.empty()) under_way.resize(1);
        hang_up(connection, node);
    }
    for (const Plug* plug : plugs_) {
        if (plug != nullptr && plug->connection) plug->connection->is_reset = true;
    }
}

void Network::hang_up(const ConnectionPtr& connection, std::size_t to_node) {
    send(connection, to_node, [this](Plug& end) {
        end.connection = nullptr;
        end.listener->closed("the peer closed the connection");
        dial_later();
    });
    dial_later();
}

void Network::dial_later() {
    if (std::exchange(dialling_, true)) return;
    world_.after(world_.dice.between(300us, 600ms), [this] {
        dialling_ = false;
        dial();
    });
}

void Network::dial() {
    if (plugs_[0] == nullptr || plugs_[1] == nullptr) return;
    if (plugs_[0]->connection && plugs_[1]->connection) return;
    const bool cut_off = world_.now() < std::max(cut_until_[0], cut_until_[1]);
    if (cut_off || plugs_[0]->process.is_frozen() || plugs_[1]->process.is_frozen()) return dial_later();

    const auto connection = std::make_shared<Connection>();
    for (const std::size_t node : {0U, 1U}) {
        Plug* plug = plugs_.at(node);
        // Each end goes on using its old connection until its loop gets to the new one.
        connection->to.at(node).push_back({});
        plug->loop.receive([this, plug, node, connection, peer = plugs_.at(1 - node)->greeting] {
            if (plugs_.at(node) != plug) return hang_up(connection, 1 - node);
            if (plug->connection) {
                plug->drop();
                plug->listener->closed("the peer connected anew");
            }
            plug->connection = connection;
            plug->listener->opened(peer);
            deliver(connection, node);
        });
    }
}

void Network::send(const ConnectionPtr& connection, std::size_t to_node, std::function<void(Plug&)> arrive) {
    if (connection->is_reset) return;
    const Duration latency = world_.now() < slow_until_ ? slow_latency_ : world_.dice.between(20us, 400us);
    auto& queue = connection->to.at(to_node);
    queue.push_back({world_.now() + latency, std::move(arrive)});
    if (queue.size() == 1) world_.after(latency, [this, connection, to_node] { deliver(connection, to_node); });
}

// While a queue is not empty, a call of deliver() is scheduled for its first packet.
void Network::deliver(const ConnectionPtr& connection, std::size_t to_node) {
    for (auto& queue = connection->to.at(to_node); !queue.empty(); queue.pop_front()) {
        if (!queue.front().arrive) continue;
        const TimePoint due = std::max(queue.front().due, cut_until_.at(1 - to_node));
        if (due > world_.now())
            return world_.after(due - world_.now(), [this, connection, to_node] { deliver(connection, to_node); });
        Plug* plug = plugs_.at(to_node);
        if (plug == nullptr || plug->connection != connection) continue;
        plug->loop.receive([this, plug, to_node, connection, arrive = std::move(queue.front().arrive)] {
            if (plugs_.at(to_node) == plug && plug->connection == connection) arrive(*plug);
        });
    }
}

}  // namespace sim
