// Preloaded by `scripts/test --jitter`. Pauses our programs at random around flushes, sends and wake-ups, so that an
// order of events that a busy machine produces once in a thousand runs comes in one of a few.

#include <dlfcn.h>
#include <sys/types.h>

#include <atomic>
#include <cerrno>
#include <random>
#include <string_view>
#include <thread>

namespace {

struct Pause {
    unsigned one_in;
    unsigned longest_ms;
};

// For each kind of call in each process, so that a test of many requests still ends in time.
constexpr unsigned total_ms = 5'000;

unsigned below(unsigned limit) {
    thread_local std::minstd_rand numbers(std::random_device{}());
    return std::uniform_int_distribution<unsigned>(0, limit - 1)(numbers);
}

bool is_ours(std::string_view name) {
    return name == "stmfd" || name == "mpathadm" || name == "nbdkit" || name.ends_with("_tests");
}

// Each process is slow in some ways only: a race needs one side to be quick.
template <Pause pause, class Result>
Result delayed(Result result) {
    static std::atomic<unsigned> spent_ms = 0;
    const int error = errno;
    static const bool is_slow = is_ours(program_invocation_short_name) && below(2) == 0;
    if (is_slow && spent_ms < total_ms && below(pause.one_in) == 0) {
        const unsigned ms = below(pause.longest_ms);
        spent_ms += ms;
        std::this_thread::sleep_for(std::chrono::milliseconds(ms));
    }
    errno = error;
    return result;
}

template <class Function>
Function* real(Function* /*ours*/, const char* name) {
    return reinterpret_cast<Function*>(::dlsym(RTLD_NEXT, name));
}

}  // namespace

extern "C" {

int fsync(int fd) {
    static const auto call = real(fsync, "fsync");
    return delayed<Pause{2, 120}>(call(fd));
}

int fdatasync(int fd) {
    static const auto call = real(fdatasync, "fdatasync");
    return delayed<Pause{3, 80}>(call(fd));
}

ssize_t send(int fd, const void* bytes, size_t size, int flags) {
    static const auto call = real(send, "send");
    return delayed<Pause{16, 40}>(call(fd, bytes, size, flags));
}

int epoll_wait(int epoll, void* events, int room, int milliseconds) {
    static const auto call = real(epoll_wait, "epoll_wait");
    const int ready = call(epoll, events, room, milliseconds);
    return ready > 0 && milliseconds != 0 ? delayed<Pause{8, 30}>(ready) : ready;
}

int poll(void* sockets, unsigned long count, int milliseconds) {
    static const auto call = real(poll, "poll");
    const int ready = call(sockets, count, milliseconds);
    return ready > 0 ? delayed<Pause{32, 40}>(ready) : ready;
}
}
