#pragma once

#include <sys/uio.h>

#include <optional>
#include <span>

#include "base/fd.hpp"

namespace target {

// The bytes of one connection, which come from a socket or, in tests, from memory. No call blocks.
class ByteStream {
public:
    class Observer {
    public:
        virtual ~Observer() = default;
        // Either of these calls may destroy the stream.
        virtual void readable() = 0;
        virtual void writable() = 0;
    };

    virtual ~ByteStream() = default;

    // These return how many bytes were moved, which may be 0, or nothing if the connection is over.
    virtual std::optional<std::size_t> receive(std::span<iovec> into) = 0;
    virtual std::optional<std::size_t> send(std::span<iovec> from) = 0;

    // Tells whether the other end has closed or reset the connection, even if what it sent before is still unread.
    virtual bool is_hung_up() { return false; }
    // Tells whether the other end's TCP has acknowledged all that was sent. From then on, keep-alives detect its death.
    virtual bool is_acknowledged() { return false; }
    // The observer is called once, however often this was asked for, and never from inside these calls. A stream may
    // turn out to have nothing to read after all.
    virtual void await_readable(Observer& observer) = 0;
    virtual void await_writable(Observer& observer) = 0;

    // Gives up the socket, so that it can move to another loop.
    virtual base::Fd release() = 0;
};

}  // namespace target
