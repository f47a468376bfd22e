// Preloaded into a daemon. While the file $CEPH_CABLE_CUT exists, the threads that carry librados's traffic stand
// still.

#include <dlfcn.h>
#include <pthread.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <cstdlib>
#include <string_view>

namespace {

bool carries_ceph_traffic() {
    std::array<char, 16> name{};
    ::pthread_getname_np(::pthread_self(), name.data(), name.size());
    return std::string_view(name.data()).starts_with("msgr-worker");
}

}  // namespace

extern "C" int epoll_wait(int epoll, void* events, int room, int milliseconds) {
    static const auto real = reinterpret_cast<decltype(&epoll_wait)>(::dlsym(RTLD_NEXT, "epoll_wait"));
    static const char* const cut = std::getenv("CEPH_CABLE_CUT");  // NOLINT(concurrency-mt-unsafe)
    const int result = real(epoll, events, room, milliseconds);
    const int error = errno;
    while (cut != nullptr && carries_ceph_traffic() && ::access(cut, F_OK) == 0) ::usleep(10'000);
    errno = error;
    return result;
}
