// The ways to get cached pages of a file into a loopback socket, 256 KiB at a time: send-methods FILE
#include <fcntl.h>
#include <fmt/core.h>
#include <netinet/in.h>
#include <sys/mman.h>
#include <sys/sendfile.h>
#include <sys/socket.h>

#include <array>
#include <chrono>
#include <functional>
#include <random>
#include <system_error>
#include <thread>

#include "base/buffer.hpp"
#include "base/fd.hpp"

namespace {

using Clock = std::chrono::steady_clock;
constexpr std::size_t chunk = 256U << 10;

template <class Result>
Result checked(Result result) {
    if (result < 0) throw std::system_error(errno, std::generic_category());
    return result;
}

// `send` returns how many bytes of what it was asked for it sent.
using Method = std::function<ssize_t(int socket, off_t offset, std::size_t size)>;

double chunks_a_second(const Method& send, std::size_t chunks_in_file) {
    const base::Fd listener(checked(::socket(AF_INET, SOCK_STREAM, 0)));
    const base::Fd sender(checked(::socket(AF_INET, SOCK_STREAM, 0)));
    sockaddr_in address{AF_INET, 0, {htonl(INADDR_LOOPBACK)}};
    auto* generic = reinterpret_cast<sockaddr*>(&address);
    socklen_t size = sizeof address;
    checked(::bind(listener.get(), generic, size) | ::listen(listener.get(), 1) |
            ::getsockname(listener.get(), generic, &size));
    checked(::connect(sender.get(), generic, size));
    const std::jthread receiver([socket = base::Fd(checked(::accept(listener.get(), nullptr, nullptr)))] {
        const base::Buffer buffer(chunk);
        while (::recv(socket.get(), buffer.data(), chunk, 0) > 0) continue;
    });

    constexpr std::chrono::seconds time{1};
    std::minstd_rand random(static_cast<unsigned>(Clock::now().time_since_epoch().count()));
    double count = 0;
    for (const auto end = Clock::now() + time; Clock::now() < end; ++count) {
        const std::size_t offset = random() % chunks_in_file * chunk;
        for (std::size_t sent = 0; sent < chunk;) {
            sent +=
                static_cast<std::size_t>(checked(send(sender.get(), static_cast<off_t>(offset + sent), chunk - sent)));
        }
    }
    ::shutdown(sender.get(), SHUT_WR);
    return count;
}

void compare(const char* path) {
    const base::Fd file(checked(::open(path, O_RDONLY)));
    const auto bytes = static_cast<std::size_t>(::lseek(file.get(), 0, SEEK_END));
    if (bytes < chunk) throw std::runtime_error("the file is too short");
    const auto* mapped = static_cast<const char*>(::mmap(nullptr, bytes, PROT_READ, MAP_SHARED, file.get(), 0));
    const base::Buffer buffer(chunk);
    std::array<int, 2> pipe{};
    checked(::pipe(pipe.data()) | ::fcntl(pipe[0], F_SETPIPE_SZ, chunk));

    const std::vector<std::pair<const char*, Method>> methods{
        {"pread, send",
         [&](int socket, off_t at, std::size_t size) {
             return ::send(socket, buffer.data(),
                           static_cast<std::size_t>(checked(::pread(file.get(), buffer.data(), size, at))), 0);
         }},
        {"mapping", [&](int socket, off_t at, std::size_t size) { return ::send(socket, mapped + at, size, 0); }},
        {"sendfile", [&](int socket, off_t at, std::size_t size) { return ::sendfile(socket, file.get(), &at, size); }},
        {"splice",
         [&](int socket, off_t at, std::size_t size) {
             const ssize_t piped = checked(::splice(file.get(), &at, pipe[1], nullptr, size, 0));
             return ::splice(pipe[0], nullptr, socket, nullptr, static_cast<std::size_t>(piped), 0);
         }},
    };
    std::vector<std::array<double, 5>> rates(methods.size());
    for (std::size_t round = 0; round < rates[0].size(); ++round) {
        for (std::size_t i = 0; i < methods.size(); ++i)
            rates[i][round] = chunks_a_second(methods[i].second, bytes / chunk);
    }
    for (std::size_t i = 0; i < methods.size(); ++i) {
        std::sort(rates[i].begin(), rates[i].end());
        fmt::print("{:12} {:6.0f} a second, {:.2f}x the first\n", methods[i].first, rates[i][2],
                   rates[i][2] / rates[0][2]);
    }
}

}  // namespace

int main(int argc, char** argv) {
    try {
        if (argc != 2) throw std::runtime_error("name a file that is in the page cache");
        compare(argv[1]);
        return 0;
    } catch (const std::exception& failure) {
        std::fprintf(stderr, "send-methods: %s\n", failure.what());
        return 1;
    }
}
