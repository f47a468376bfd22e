// Preloaded into a daemon, and steered by the files that Faults (faults.hpp) puts in $FAULTS_DIR.

#include <dlfcn.h>
#include <fcntl.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <sys/uio.h>
#include <unistd.h>

#include <array>
#include <atomic>
#include <cerrno>
#include <csignal>
#include <cstdarg>
#include <cstdio>
#include <cstdlib>
#include <string>

#define REAL(name) reinterpret_cast<decltype(&::name)>(::dlsym(RTLD_NEXT, #name))

namespace {

constexpr int stall = -1;

// Programs that the daemon starts are left alone.
[[gnu::constructor]] void begin() { ::unsetenv("LD_PRELOAD"); }

std::string control(const std::string& name) {
    const char* folder = std::getenv("FAULTS_DIR");
    return std::string(folder != nullptr ? folder : "/nonexistent") + "/" + name;
}

int setting(const std::string& name) {
    const int file = ::open(control(name).c_str(), O_RDONLY | O_CLOEXEC);
    if (file < 0) return 0;
    std::array<char, 16> text{};
    const bool got = ::read(file, text.data(), text.size() - 1) > 0;
    ::close(file);
    return got ? std::atoi(text.data()) : 0;
}

std::string name_of(int fd) {
    std::array<char, 4096> path{};
    if (::readlink(("/proc/self/fd/" + std::to_string(fd)).c_str(), path.data(), path.size() - 1) < 0) return "";
    const std::string text = path.data();
    return text.substr(text.rfind('/') + 1);
}

void record(const std::string& name, char letter) {
    const int file = ::open(control(name + ".history").c_str(), O_WRONLY | O_CREAT | O_APPEND | O_CLOEXEC, 0600);
    if (file >= 0 && ::write(file, &letter, 1) != 1) std::abort();
    ::close(file);
}

void step() {
    static std::atomic<int> steps = 0;
    const int saved = errno;
    if (const int last = setting("die"); last != 0 && ++steps >= last) ::kill(::getpid(), SIGKILL);
    errno = saved;
}

template <class Call>
auto between_steps(Call call) {
    step();
    const auto result = call();
    step();
    return result;
}

// The errno with which to fail a call, or 0.
int fault_for(const std::string& name, bool may_wait) {
    const int number = setting(name);
    if (number != stall) return number;
    if (!may_wait) return EAGAIN;
    const std::string stalled = control(name + ".stalled");
    if (std::rename(control(name).c_str(), stalled.c_str()) != 0) return 0;
    while (::access(stalled.c_str(), F_OK) == 0) ::usleep(2000);
    return 0;
}

template <class Call>
auto on_file(int fd, const std::string& kind, int flags, Call call) -> decltype(call()) {
    const std::string name = name_of(fd);
    if (name.ends_with(".stmf") && kind != "read") return between_steps(call);
    if (!name.ends_with(".img")) return call();
    if (const int number = fault_for(name + "." + kind, (flags & RWF_NOWAIT) == 0); number != 0) {
        errno = number;
        return -1;
    }
    const auto result = call();
    // As on a file system that can tell: otherwise the daemon would try the write, and so stall, on its event loop.
    if (result < 0 && errno == EOPNOTSUPP) errno = EAGAIN;
    if (result >= 0 && kind != "read") record(name, kind.front());
    return result;
}

// A TLS record of application data that is longer than a heartbeat's.
bool is_message_to_peer(const void* bytes, size_t size) {
    constexpr size_t heartbeat_bytes = 27;
    return size > heartbeat_bytes && std::string_view(static_cast<const char*>(bytes), 3) == "\x17\x03\x03";
}

}  // namespace

extern "C" {

int io_uring_queue_init(unsigned, void*, unsigned) { return -EPERM; }

// Nothing is resident, so no read is served from the file's mapping.
int mincore(void*, size_t, unsigned char*) noexcept {
    errno = EAGAIN;
    return -1;
}

ssize_t pread(int fd, void* into, size_t size, off_t offset) {
    return on_file(fd, "read", 0, [&] { return REAL(pread)(fd, into, size, offset); });
}

ssize_t preadv2(int fd, const iovec* parts, int count, off_t offset, int flags) {
    return on_file(fd, "read", flags, [&] { return REAL(preadv2)(fd, parts, count, offset, flags); });
}

ssize_t pwrite(int fd, const void* bytes, size_t size, off_t offset) {
    return on_file(fd, "write", 0, [&] { return REAL(pwrite)(fd, bytes, size, offset); });
}

ssize_t pwritev2(int fd, const iovec* parts, int count, off_t offset, int flags) {
    return on_file(fd, "write", flags, [&] { return REAL(pwritev2)(fd, parts, count, offset, flags); });
}

int fdatasync(int fd) {
    return on_file(fd, "flush", 0, [&] { return REAL(fdatasync)(fd); });
}

ssize_t send(int fd, const void* bytes, size_t size, int flags) {
    const auto call = [&] { return REAL(send)(fd, bytes, size, flags); };
    return is_message_to_peer(bytes, size) ? between_steps(call) : call();
}

int fcntl(int fd, int command, ...) {
    va_list rest;
    va_start(rest, command);
    void* argument = va_arg(rest, void*);
    va_end(rest);
    const auto call = [&] { return REAL(fcntl)(fd, command, argument); };
    if ((command != F_OFD_SETLK && command != F_OFD_GETLK) || !name_of(fd).ends_with(".img")) return call();
    if (setting("no-locks") == 0) return command == F_OFD_SETLK ? between_steps(call) : call();
    if (command == F_OFD_GETLK) static_cast<struct flock*>(argument)->l_type = F_UNLCK;
    return 0;
}
}
