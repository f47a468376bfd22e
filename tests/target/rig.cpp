#include "tests/target/rig.hpp"

#include <arpa/inet.h>

#include <cstring>
#include <future>

ReservedPort::ReservedPort(const std::string& address) : endpoint{address} {
    sockaddr_in6 v6{.sin6_family = AF_INET6, .sin6_addr = in6addr_loopback};
    sockaddr_in v4{.sin_family = AF_INET, .sin_addr = {inet_addr(address.c_str())}};
    auto* const bound = endpoint.is_v6() ? reinterpret_cast<sockaddr*>(&v6) : reinterpret_cast<sockaddr*>(&v4);
    socklen_t size = endpoint.is_v6() ? sizeof v6 : sizeof v4;
    socket = base::Fd(::socket(bound->sa_family, SOCK_STREAM | SOCK_CLOEXEC, 0));
    const int on = 1;
    setsockopt(socket.get(), SOL_SOCKET, SO_REUSEADDR, &on, sizeof on);
    if (bind(socket.get(), bound, size) == 0 && getsockname(socket.get(), bound, &size) == 0) {
        endpoint.port = ntohs(endpoint.is_v6() ? v6.sin6_port : v4.sin_port);
    }
}

base::ByteVector pattern(std::size_t size, std::uint32_t seed) {
    base::ByteVector bytes(size);
    std::uint64_t state = seed;
    for (std::size_t at = 0; at < size; at += sizeof state) {
        state = state * 6364136223846793005U + 1442695040888963407U;
        std::memcpy(&bytes[at], &state, std::min(sizeof state, size - at));
    }
    return bytes;
}

bool eventually(const std::function<bool()>& condition) {
    const base::TimePoint deadline = base::Clock::now() + std::chrono::seconds(60);
    while (!condition()) {
        if (base::Clock::now() > deadline) return false;
        std::this_thread::sleep_for(std::chrono::milliseconds(1));
    }
    return true;
}

Rig::Rig(target::Limits limits) : server(ports, control, {&first_data, &second_data}, limits) {
    for (base::EventLoop* loop : {&control, &first_data, &second_data}) threads_.emplace_back([loop] { loop->run(); });
    settings.default_portals = {{portal}};
    settings.initiators = {{host_name, {"host", host_secret}}};
    add_target(disk_target).credentials = {"disk", target_secret};
    EXPECT_TRUE(configure());
}

Rig::~Rig() {
    std::promise<void> stopped;
    control.post([&] { server.shut_down([&] { stopped.set_value(); }); });
    stopped.get_future().wait();
    for (base::EventLoop* loop : {&first_data, &second_data, &control}) {
        run_on(*loop, [] {});
        loop->stop();
    }
    for (std::thread& thread : threads_) thread.join();
}

base::Result<void> Rig::configure() {
    base::Result<void> result;
    run_on(control, [&] { result = server.configure(settings); });
    return result;
}

target::Target& Rig::add_target(const std::string& name) {
    return settings.targets.emplace_back(target::Target{.name = name, .portal_groups = {{1, {{portal}}}}});
}

void Rig::require_chap() {
    settings.targets.front().requires_chap = true;
    settings.discovery_requires_chap = true;
    settings.discovery_credentials = {"portal", target_secret};
    EXPECT_TRUE(configure());
}

raw::Initiator Rig::session(const raw::Keys& keys) {
    raw::Initiator host(portal);
    host.isid = ++last_isid_;
    EXPECT_EQ(host.login(disk_target, keys).login_status(), 0);
    return host;
}

raw::Initiator Rig::sibling(const raw::Initiator& first, std::uint16_t cid) const {
    raw::Initiator host(portal);
    host.isid = first.isid;
    host.tsih = first.tsih;
    host.cmd_sn = first.cmd_sn;
    host.next_tag = first.next_tag + 1000;
    host.cid = cid;
    return host;
}

void Rig::run_on(base::Loop& loop, const std::function<void()>& work) {
    const auto done = std::make_shared<std::promise<void>>();
    std::future<void> finished = done->get_future();
    loop.post([&work, done] {
        work();
        done->set_value();
    });
    finished.wait();
}
