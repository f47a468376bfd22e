#pragma once

#include <map>

#include "base/async/loop.hpp"
#include "proxy/messages.hpp"
#include "proxy/transport.hpp"

namespace proxy {

// Carries messages to and from the peer, in order, over whichever transport it is given. It sends heartbeats, and goes
// down when the peer's stop. Every call is made on the control loop.
class Channel final : private Transport::Listener {
public:
    static constexpr std::chrono::milliseconds heartbeat_interval{250};
    // Missed heartbeats are counted and not timed, so that a pause of this node is not taken for silence of the peer.
    static constexpr unsigned max_missed_heartbeats = 8;

    class Listener {
    public:
        virtual ~Listener() = default;
        virtual void connected(const Greeting& peer) = 0;
        // `closed` is true if the transport reported the end, and false if this node gave the link up.
        virtual void disconnected(bool closed) = 0;
        virtual void received(Message message) = 0;
    };

    Channel(base::Loop& loop, Listener& listener) : loop_(loop), listener_(listener) {}

    // Stops the present transport, if there is one, and starts the new one unless that is null.
    void use(Transport* transport, const Greeting& own);
    bool is_up() const { return up_; }
    base::TimePoint up_since() const { return up_since_; }
    // Returns the protocol version that was agreed when the channel last came up.
    std::uint16_t version() const { return version_; }
    // Tells whether the channel is down only because the nodes, though both are running, do not accept each other.
    bool is_rejected() const { return is_rejected_; }
    // Returns why the channel is not up.
    const std::string& problem() const { return problem_; }

    // Does nothing while the channel is down.
    void send(Message message);
    // Calls `done`, perhaps at once, when the peer has dealt with all that was sent, or is gone. Sync explains
    // `settle`.
    void sync(bool settle, std::function<void()> done);
    // Takes the channel down, as for a peer that breaks the protocol. The transport then connects again.
    void drop(const std::string& why);

private:
    void opened(const Greeting& peer) override;
    void received(base::Bytes bytes) override;
    void closed(const std::string& why) override { go_down(why, true); }
    void refused(const std::string& why) override;
    void rejected(const std::string& why) override;

    void take_frame(base::Bytes frame);
    void deliver(Message message);
    void tick();
    void go_down(const std::string& why, bool closed);

    base::Loop& loop_;
    Listener& listener_;
    Transport* transport_ = nullptr;
    bool up_ = false;
    bool is_rejected_ = false;
    std::uint16_t version_ = 0;
    base::TimePoint up_since_;
    std::string problem_;
    // The start of a frame waits here until the rest has arrived.
    base::ByteVector partial_;
    base::Handle ticker_;
    unsigned missed_heartbeats_ = 0;
    std::uint64_t last_sync_ = 0;
    std::map<std::uint64_t, std::function<void()>> syncs_;
};

}  // namespace proxy
