// This library is preloaded into a daemon to inject faults. It is controlled by the files that Faults (faults.hpp) puts
// in $FAULTS_DIR.

#include <dlfcn.h>
#include <fcntl.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <sys/timerfd.h>
#include <sys/uio.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <atomic>
#include <cerrno>
#include <csignal>
#include <cstdarg>
#include <cstdio>
#include <cstdlib>
#include <string>
#include <thread>
#include <utility>

#define REAL(name) reinterpret_cast<decltype(&::name)>(::dlsym(RTLD_NEXT, #name))

namespace {

constexpr int stall = -1;

// Programs that the daemon starts do not inherit this library.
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

// Appends a letter to the named history, and returns how many letters that now holds.
off_t record(const std::string& name, char letter) {
    const int file = ::open(control(name + ".history").c_str(), O_WRONLY | O_CREAT | O_APPEND | O_CLOEXEC, 0600);
    if (file >= 0 && ::write(file, &letter, 1) != 1) std::abort();
    const off_t count = ::lseek(file, 0, SEEK_CUR);
    ::close(file);
    return count;
}

// Each thread tracks its own calls. Threads save at the same time, and a heartbeat may be written at any moment, so the
// order of the letters alone shows too little.
thread_local bool writes_a_heartbeat = false;

char as_recorded(char letter) {
    thread_local char last = 0;
    const char before = std::exchange(last, letter);
    if (letter == 'r' && (before == 'm' || before == 't')) return 'R';
    const bool is_of_heartbeat = writes_a_heartbeat;
    if (letter == 'f') writes_a_heartbeat = false;
    return is_of_heartbeat ? 'p' : letter;
}

// Counts one fault point. If this returns false, errno is set and the call must not be made.
bool passes_point(char letter) {
    const int chosen = setting("point");
    if (chosen == 0) return true;
    const off_t point = record("points", as_recorded(letter));
    if (point < chosen) return true;
    const int number = setting("mishap");
    if (number == 0) ::kill(::getpid(), SIGKILL);
    if (point > chosen && setting("mishap-lasts") == 0) return true;
    errno = number;
    return false;
}

size_t shortened(size_t size) {
    const int most = setting("short");
    return most == 0 ? size : std::min(size, static_cast<size_t>(most));
}

// Only the first iovec is used, because the daemon's calls have just one.
iovec shortened(const iovec* parts) { return {parts->iov_base, shortened(parts->iov_len)}; }

ssize_t write_in_two(int fd, const void* bytes, size_t size, off_t offset) {
    constexpr size_t within_a_record = 200;
    writes_a_heartbeat = (offset == 512 << 10 || offset == 576 << 10) && name_of(fd).ends_with(".stmf");
    if (!passes_point('w')) return -1;
    if (setting("point") != 0 && REAL(pwrite)(fd, bytes, std::min(size / 2, within_a_record), offset) < 0) return -1;
    return passes_point('m') ? REAL(pwrite)(fd, bytes, size, offset) : -1;
}

bool is_backing_file(int fd) { return name_of(fd).ends_with(".img"); }

// Events are appended in the background, and no answer promises that they are durable, so those calls are no points.
bool has_points(int fd) { return !is_backing_file(fd) && name_of(fd) != "events.log"; }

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

// Returns the errno value with which to fail a call, or 0.
int fault_for(const std::string& name, bool may_wait) {
    const int number = setting(name);
    if (number != stall) return number;
    if (!may_wait) return EAGAIN;
    const std::string stalled = control(name + ".stalled");
    if (REAL(rename)(control(name).c_str(), stalled.c_str()) != 0) return 0;
    while (::access(stalled.c_str(), F_OK) == 0) ::usleep(2000);
    return 0;
}

template <class Call>
auto on_file(int fd, const std::string& kind, int flags, Call call) -> decltype(call()) {
    const std::string name = name_of(fd);
    const bool is_metadata = name.ends_with(".stmf") && kind != "read";
    if (!is_metadata && !name.ends_with(".img")) return call();
    if (const int number = fault_for(name + "." + kind, (flags & RWF_NOWAIT) == 0); number != 0) {
        errno = number;
        return -1;
    }
    if (is_metadata) return between_steps(call);
    const auto result = call();
    // This imitates a file system that supports RWF_NOWAIT. Otherwise the daemon would try the write on its event loop,
    // and stall there.
    if (result < 0 && errno == EOPNOTSUPP) errno = EAGAIN;
    if (result >= 0 && (kind == "write" || kind == "flush")) record(name, kind.front());
    return result;
}

// A message to the peer is a TLS record of application data that is longer than a heartbeat's.
bool is_message_to_peer(const void* bytes, size_t size) {
    constexpr size_t heartbeat_bytes = 27;
    return size > heartbeat_bytes && std::string_view(static_cast<const char*>(bytes), 3) == "\x17\x03\x03";
}

// This opens no file, since a test may have left the daemon no descriptor to spare.
bool timers_are_held() { return ::access(control("timers-held").c_str(), F_OK) == 0; }

void expire_when_released(int timer) {
    while (timers_are_held()) ::usleep(2000);
    const itimerspec at_once{.it_value = {.tv_nsec = 1}};
    REAL(timerfd_settime)(timer, 0, &at_once, nullptr);
}

}  // namespace

extern "C" {

int io_uring_queue_init(unsigned, void*, unsigned) { return -EPERM; }

// No page is reported as resident, so no read is served from the file's mapping.
int mincore(void*, size_t, unsigned char*) noexcept {
    errno = EAGAIN;
    return -1;
}

ssize_t pread(int fd, void* into, size_t size, off_t offset) {
    return on_file(fd, "read", 0, [&] { return REAL(pread)(fd, into, shortened(size), offset); });
}

ssize_t preadv2(int fd, const iovec* parts, int, off_t offset, int flags) {
    const iovec part = shortened(parts);
    return on_file(fd, "read", flags, [&] { return REAL(preadv2)(fd, &part, 1, offset, flags); });
}

ssize_t pwrite(int fd, const void* bytes, size_t size, off_t offset) {
    return on_file(fd, "write", 0, [&] {
        return has_points(fd) ? write_in_two(fd, bytes, shortened(size), offset)
                              : REAL(pwrite)(fd, bytes, shortened(size), offset);
    });
}

ssize_t pwritev2(int fd, const iovec* parts, int, off_t offset, int flags) {
    const iovec part = shortened(parts);
    return on_file(fd, "write", flags, [&] { return REAL(pwritev2)(fd, &part, 1, offset, flags); });
}

int fdatasync(int fd) {
    return on_file(fd, "flush", 0, [&] { return !has_points(fd) || passes_point('f') ? REAL(fdatasync)(fd) : -1; });
}

int sync_file_range(int fd, off64_t offset, off64_t size, unsigned flags) {
    return on_file(fd, "write-back", 0, [&] { return REAL(sync_file_range)(fd, offset, size, flags); });
}

int fsync(int fd) {
    const auto call = [&] { return passes_point('f') ? REAL(fsync)(fd) : -1; };
    return is_backing_file(fd) ? on_file(fd, "creation", 0, call) : call();
}

int ftruncate(int fd, off_t length) noexcept { return passes_point('t') ? REAL(ftruncate)(fd, length) : -1; }
int rename(const char* from, const char* to) noexcept { return passes_point('r') ? REAL(rename)(from, to) : -1; }

// An exchange of two names needs no space and no flush, so a lasting fault does not affect it.
int renameat2(int from_folder, const char* from, int to_folder, const char* to, unsigned flags) noexcept {
    const bool passes = passes_point('r') || setting("mishap-lasts") != 0;
    return passes ? REAL(renameat2)(from_folder, from, to_folder, to, flags) : -1;
}

int unlink(const char* path) noexcept {
    if (setting("mishap") == 0 && ::access(path, F_OK) == 0) passes_point('u');
    return REAL(unlink)(path);
}

int getsockopt(int fd, int level, int name, void* value, socklen_t* size) noexcept {
    const int result = REAL(getsockopt)(fd, level, name, value, size);
    if (result != 0 || level != SOL_SOCKET || (name != SO_PEERCRED && name != SO_PEERGROUPS)) return result;
    const auto id = static_cast<uid_t>(setting("caller"));
    if (id != 0 && name == SO_PEERGROUPS) *size = 0;
    if (id != 0 && name == SO_PEERCRED) *static_cast<ucred*>(value) = {static_cast<ucred*>(value)->pid, id, id};
    return 0;
}

ssize_t send(int fd, const void* bytes, size_t size, int flags) {
    const auto call = [&] { return REAL(send)(fd, bytes, size, flags); };
    return is_message_to_peer(bytes, size) ? between_steps(call) : call();
}

// A loop looks at its timers only when its timer descriptor expires, and then sets that for the next of them.
int timerfd_settime(int timer, int flags, const itimerspec* when, itimerspec* before) noexcept {
    if (!timers_are_held()) return REAL(timerfd_settime)(timer, flags, when, before);
    const itimerspec never{};
    const int result = REAL(timerfd_settime)(timer, 0, &never, before);
    std::thread(expire_when_released, timer).detach();
    return result;
}

int fcntl(int fd, int command, ...) {
    va_list rest;
    va_start(rest, command);
    void* argument = va_arg(rest, void*);
    va_end(rest);
    const auto call = [&] { return REAL(fcntl)(fd, command, argument); };
    if (command != F_OFD_SETLK && command != F_OFD_GETLK) return call();
    if (!is_backing_file(fd) && !name_of(fd).starts_with("loop")) return call();
    if (setting("no-locks") == 0) return command == F_OFD_SETLK ? between_steps(call) : call();
    if (command == F_OFD_GETLK) static_cast<struct flock*>(argument)->l_type = F_UNLCK;
    return 0;
}
}
