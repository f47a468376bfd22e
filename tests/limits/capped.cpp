#include "tests/limits/capped.hpp"

#include <poll.h>
#include <sys/resource.h>
#include <sys/socket.h>

#include <sstream>

namespace e2e {
namespace {

support::NodeOptions capped(support::NodeOptions options, std::size_t cap_bytes, const support::Port& metrics) {
    rlimit files{};
    getrlimit(RLIMIT_NOFILE, &files);
    files.rlim_cur = files.rlim_max;
    setrlimit(RLIMIT_NOFILE, &files);

    options.flags = {"--metrics", metrics.endpoint()};
#ifdef __SANITIZE_ADDRESS__
    options.launch.prepare = support::keep_to_one_core;
    // The sanitizer maps terabytes, and keeps its own records beside each byte.
    const char* inherited = std::getenv("ASAN_OPTIONS");
    options.launch.environment["ASAN_OPTIONS"] = std::string(inherited != nullptr ? inherited : "") +
                                                 ":hard_rss_limit_mb=" + std::to_string(2 * cap_bytes / mib + 512);
#else
    // A wrapper such as prlimit would not pass on the preloaded library of faults.
    options.launch.prepare = [cap_bytes] {
        support::keep_to_one_core();
        // Threads' stacks count as data.
        for (const auto& [resource, most] :
             {std::pair<int, rlim_t>{RLIMIT_CPU, 60}, {RLIMIT_STACK, mib}, {RLIMIT_DATA, cap_bytes}}) {
            const rlimit limit{most, most};
            if (::setrlimit(resource, &limit) != 0) ::_exit(126);
        }
    };
#endif
    return options;
}

}  // namespace

Capped::Capped(std::size_t cap_bytes)
    : node(capped(faults.options(), cap_bytes, metrics)), url(node.share({"-s", "1G", disk})) {
    const std::string good_url = node.share({"-s", "8M", folder / "good"});
    good_session_ = std::jthread([this, good_url](const std::stop_token& stop) { use_disk(stop, good_url); });
    expect_good_session_goes_on();
}

Capped::~Capped() { expect_good_session_goes_on(); }

void Capped::use_disk(const std::stop_token& stop, const std::string& good_url) {
    try {
        Host host(good_url, {.name = "iqn.2026-01.test:good", .isid = 0x7777});
        for (; !stop.stop_requested(); ++rounds_) {
            const ByteVector data = pattern(4 * kib, rounds_);
            host.must(write_16(0, data));
            if (host.must(read_16(0, data.size())) != data) throw std::runtime_error("it read other data");
            std::this_thread::sleep_for(std::chrono::milliseconds(5));
        }
    } catch (const std::exception& error) {
        ADD_FAILURE() << "the good session failed: " << error.what();
        failed_ = true;
    }
}

void Capped::expect_good_session_goes_on() {
    const unsigned wanted = rounds_ + 2;
    EXPECT_TRUE(support::eventually([&] { return failed_ || rounds_ >= wanted; }));
}

raw::Initiator Capped::connection() {
    raw::Initiator host(portal_of(url));
    host.isid = ++last_isid_;
    return host;
}

raw::Initiator Capped::session(const raw::Keys& keys) {
    raw::Initiator host = connection();
    if (host.login(target, keys).login_status() != 0) throw std::runtime_error("the login was refused");
    host.run(host.command(0, test_unit_ready().cdb, 0x81, 0));  // Takes the attention of the login.
    return host;
}

std::size_t Capped::peak_resident_bytes() {
    const std::string status = support::contents("/proc/" + std::to_string(node.process().pid()) + "/status");
    return std::stoul(support::after(status, "VmHWM:")) * kib;
}

std::size_t Capped::log_lines_with(const std::string& part) const {
    std::istringstream log(node.log());
    std::size_t count = 0;
    for (std::string line; std::getline(log, line);) count += line.find(part) != std::string::npos ? 1 : 0;
    return count;
}

void Capped::expect_log_rate(const std::string& part, unsigned lines_a_second) const {
    const std::size_t lines = log_lines_with(part);
    const support::Seconds time = std::chrono::steady_clock::now() - began;
    EXPECT_GT(lines, 0U);
    EXPECT_LE(lines, lines_a_second * (time.count() + 1));
}

void offer(int socket, std::string_view bytes) { send(socket, bytes.data(), bytes.size(), MSG_NOSIGNAL); }

std::string read_until(int socket, char end) {
    std::string text;
    for (char letter = 0; recv(socket, &letter, 1, 0) == 1 && letter != end;) text += letter;
    return text;
}

bool is_closed(int socket) {
    pollfd wait{socket, POLLRDHUP, 0};
    return poll(&wait, 1, 0) > 0;
}

}  // namespace e2e
