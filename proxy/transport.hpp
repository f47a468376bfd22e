#pragma once

#include <string>
#include <vector>

#include "base/bytes.hpp"
#include "base/result.hpp"

namespace proxy {

// The first thing that each node sends, on any transport.
struct Greeting {
    static constexpr std::size_t bytes = 24;

    std::uint8_t node = 0;
    // The instance identifies the node's state directory.
    std::uint64_t instance = 0;
    // In the result of accept(), this is the newest version of the link that both nodes speak.
    std::uint16_t version = 1;

    base::ByteVector encode() const;
    // Returns the peer's greeting, if this node can pair with whoever sent `received`.
    base::Result<Greeting> accept(base::Bytes received) const;
};

// An ordered stream of bytes to the peer, which reconnects by itself when it is lost. Bytes never cross from one
// connection to the next. Every call is made on the control loop.
class Transport {
public:
    // A listener may call send() or drop(), but must not destroy the transport.
    class Listener {
    public:
        virtual ~Listener() = default;
        virtual void opened(const Greeting& peer) = 0;
        virtual void received(base::Bytes bytes) = 0;
        virtual void closed(const std::string& why) = 0;
        // Says why the transport does not open, and gives the cure.
        virtual void refused(const std::string& why) = 0;
        // This takes the place of refused() when a daemon is known to be running at the peer's address.
        virtual void rejected(const std::string& why) { refused(why); }
    };

    virtual ~Transport() = default;
    virtual void start(const Greeting& own, Listener& listener) = 0;
    virtual void send(base::Bytes bytes) = 0;
    virtual std::size_t unsent_bytes() const = 0;
    // Ends the present connection without a call to closed().
    virtual void drop() = 0;
    // Ends the present connection, and makes no other until the next start().
    virtual void stop() = 0;
    // Sets the keys for later handshakes. Connections that are open stay open.
    virtual void set_keys(const std::string& /*key*/, const std::string& /*next_key*/) {}
    // Returns one text for each link, in the order of the settings. It gives the cause and the cure, or is empty if
    // that link works.
    virtual std::vector<std::string> link_problems() const { return {}; }
};

}  // namespace proxy
