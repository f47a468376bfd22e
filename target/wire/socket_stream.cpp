#include "target/wire/socket_stream.hpp"

#include <linux/sockios.h>
#include <poll.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <boost/asio/post.hpp>

#include <array>
#include <boost/asio/io_context.hpp>
#include <boost/asio/posix/basic_stream_descriptor.hpp>
#include <cassert>

namespace target {
namespace {

namespace asio = boost::asio;
using Descriptor = asio::posix::basic_stream_descriptor<asio::io_context::executor_type>;

// A wait for the socket to be readable or writable, with the memory for Asio's record of it. It outlives the stream
// until Asio lets go of it.
struct Wait final : base::Job {
    // A loop that polls runs the read wait of the socket that it last received from. Asio's wait goes on meanwhile.
    void run() override {
        if (ByteStream::Observer* waiting = std::exchange(observer, nullptr)) waiting->readable();
    }

    // The observer is set while the wait is wanted.
    ByteStream::Observer* observer = nullptr;
    // Asio has the wait, or is about to, whether or not it is still wanted.
    bool is_with_asio = false;
    alignas(std::max_align_t) std::array<std::byte, 160> memory{};
};

template <class T>
struct WaitAllocator {
    using value_type = T;

    explicit WaitAllocator(Wait* owner) : wait(owner) {}
    template <class Other>
    explicit WaitAllocator(const WaitAllocator<Other>& other) : wait(other.wait) {}

    T* allocate([[maybe_unused]] std::size_t count) {
        assert(count * sizeof(T) <= wait->memory.size());
        return reinterpret_cast<T*>(wait->memory.data());
    }
    void deallocate(T* /*memory*/, std::size_t /*count*/) {}
    bool operator==(const WaitAllocator&) const = default;

    Wait* wait;
};

// Asio calls this when the socket is ready, and takes its memory through WaitAllocator, so waiting allocates nothing.
struct WaitHandler {
    using allocator_type = WaitAllocator<void*>;
    allocator_type get_allocator() const { return allocator_type(wait.get()); }

    // An error shows in the observer's next receive or send.
    void operator()(boost::system::error_code /*error*/) const {
        wait->is_with_asio = false;
        if (ByteStream::Observer* observer = std::exchange(wait->observer, nullptr)) (observer->*ready)();
    }

    std::shared_ptr<Wait> wait;
    void (ByteStream::Observer::*ready)();
};

// The stream's descriptor exists for as long as the wait has an observer.
struct BeginReadWait : WaitHandler {
    void operator()() const {
        wait->is_with_asio = wait->observer != nullptr;
        if (wait->is_with_asio) descriptor->async_wait(Descriptor::wait_read, WaitHandler{wait, ready});
    }

    Descriptor* descriptor;
};

// A ByteStream over a TCP socket. It uses Asio only to learn when the socket is ready, since Asio's own reads would tie
// a buffer to every idle connection, and would try one more recv after each batch.
class SocketStream final : public ByteStream {
public:
    SocketStream(base::EventLoop& loop, Descriptor descriptor) : loop_(loop), descriptor_(std::move(descriptor)) {}
    ~SocketStream() override { forget_observers(); }

    std::optional<std::size_t> receive(std::span<iovec> into) override {
        msghdr message{.msg_iov = into.data(), .msg_iovlen = into.size()};
        const int fd = descriptor_.native_handle();
        const ssize_t count =
            into.size() == 1 ? ::recv(fd, into[0].iov_base, into[0].iov_len, 0) : ::recvmsg(fd, &message, 0);
        if (count > 0) loop_.poll_with(reading_);
        return count == 0 ? std::nullopt : outcome(count);
    }

    std::optional<std::size_t> send(std::span<iovec> from) override {
        const msghdr message{.msg_iov = from.data(), .msg_iovlen = from.size()};
        return outcome(::sendmsg(descriptor_.native_handle(), &message, MSG_NOSIGNAL));
    }

    bool is_hung_up() override {
        pollfd socket{descriptor_.native_handle(), POLLRDHUP, 0};
        return ::poll(&socket, 1, 0) > 0;
    }

    bool is_acknowledged() override {
        int unacknowledged_bytes = 0;
        return ::ioctl(descriptor_.native_handle(), SIOCOUTQ, &unacknowledged_bytes) == 0 && unacknowledged_bytes == 0;
    }

    // Beginning the wait takes a system call. It is put off, so that the replies to what has just been read go first.
    void await_readable(Observer& observer) override {
        reading_->observer = &observer;
        if (std::exchange(reading_->is_with_asio, true)) return;
        asio::post(descriptor_.get_executor(), BeginReadWait{{reading_, &Observer::readable}, &descriptor_});
    }

    void await_writable(Observer& observer) override {
        writing_->observer = &observer;
        if (std::exchange(writing_->is_with_asio, true)) return;
        descriptor_.async_wait(Descriptor::wait_write, WaitHandler{writing_, &Observer::writable});
    }

    base::Fd release() override {
        forget_observers();
        return base::Fd(descriptor_.release());
    }

private:
    std::optional<std::size_t> outcome(ssize_t count) {
        if (count > 0) loop_.count_work(static_cast<std::uint64_t>(count));
        if (count >= 0) return static_cast<std::size_t>(count);
        if (errno == EAGAIN || errno == EINTR) return 0;
        return std::nullopt;
    }

    void forget_observers() { reading_->observer = writing_->observer = nullptr; }

    base::EventLoop& loop_;
    Descriptor descriptor_;
    std::shared_ptr<Wait> reading_ = std::make_shared<Wait>();
    std::shared_ptr<Wait> writing_ = std::make_shared<Wait>();
};

}  // namespace

std::unique_ptr<ByteStream> open_stream(base::EventLoop& loop, base::Fd socket) {
    Descriptor descriptor(loop.context().get_executor());
    boost::system::error_code error;
    descriptor.assign(socket.get(), error);
    if (error) return nullptr;
    socket.release();
    return std::make_unique<SocketStream>(loop, std::move(descriptor));
}

}  // namespace target
