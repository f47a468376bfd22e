#include "target/wire/socket_stream.hpp"

#include <gtest/gtest.h>
#include <sys/socket.h>

#include <array>
#include <thread>

namespace target {
namespace {

// Sends a byte for each that comes back, until a call with nothing to read shows that the loop polls the socket.
struct Pinger final : ByteStream::Observer {
    void ping() {
        iovec part{&byte, 1};
        stream->send({&part, 1});
    }
    void readable() override {
        iovec part{&byte, 1};
        ++calls;
        if (stream->receive({&part, 1}) == 0) return polled();
        ping();
        stream->await_readable(*this);
    }
    void writable() override {}

    std::unique_ptr<ByteStream> stream;
    std::function<void()> polled;
    std::uint8_t byte = 0;
    unsigned calls = 0;
};

TEST(SocketStream, CallsAnObserverOnlyOnceEvenWhileTheLoopPolls) {
    std::array<int, 2> ends{};
    ASSERT_EQ(::socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, ends.data()), 0);
    const base::Fd far_end(ends[1]);
    const std::jthread echo([&](const std::stop_token& stop) {
        for (char byte = 0; !stop.stop_requested(); std::this_thread::yield()) {
            if (::read(far_end.get(), &byte, 1) == 1) ::send(far_end.get(), &byte, 1, MSG_NOSIGNAL);
        }
    });
    base::EventLoop loop;
    Pinger pinger;
    pinger.stream = open_stream(loop, base::Fd(ends[0]));
    unsigned calls_when_polled = 0;
    base::Handle timer;
    pinger.polled = [&] {
        if (calls_when_polled == 0) calls_when_polled = pinger.calls;
        if (!timer) timer = loop.after(std::chrono::milliseconds(20), [&] { loop.stop(); });
    };
    pinger.ping();
    pinger.stream->await_readable(pinger);
    loop.run();
    EXPECT_EQ(pinger.calls, calls_when_polled);
}

}  // namespace
}  // namespace target
