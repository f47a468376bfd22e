#include "volume/helper_client.hpp"

#include <fcntl.h>
#include <fmt/format.h>
#include <spawn.h>
#include <sys/socket.h>
#include <sys/wait.h>

#include <csignal>
#include <filesystem>
#include <future>

#include "base/log.hpp"
#include "volume/helper_protocol.hpp"

namespace volume {
namespace {

constexpr std::chrono::seconds helper_start_limit{5};
constexpr std::chrono::milliseconds helper_start_poll{20};
constexpr std::chrono::milliseconds rewatch_delay{250};
constexpr std::chrono::minutes longest_reply_limit{10};

// The helper bounds each of its steps, so these limits are reached only if it has hung.
base::Duration reply_limit(Operation operation) {
    switch (operation) {
        case Operation::inspect: return std::chrono::seconds(15);
        case Operation::grant:
        case Operation::abandon:
        case Operation::defend: return std::chrono::minutes(1);
        default: return longest_reply_limit;
    }
}

bool send_helper_line(const base::Fd& socket, std::string_view line) {
    const std::string whole = std::string(line) + "\n";
    return ::send(socket.get(), whole.data(), whole.size(), MSG_NOSIGNAL) == static_cast<ssize_t>(whole.size());
}

// Appends all that has arrived, and returns whether more may come.
bool receive_from_helper(const base::Fd& socket, std::string& received) {
    std::array<char, 4096> chunk{};
    while (received.size() <= max_helper_line_bytes) {
        const ssize_t count = ::recv(socket.get(), chunk.data(), chunk.size(), 0);
        if (count <= 0) return count < 0 && errno == EAGAIN;
        received.append(chunk.data(), static_cast<std::size_t>(count));
    }
    return false;
}

}  // namespace

// A watch connects again whenever the helper has restarted.
class HelperClient::Watch final : public base::Subscription {
public:
    Watch(HelperClient& client, std::function<void()> changed) : client_(client), changed_(std::move(changed)) {
        connect();
    }

    ~Watch() override {
        if (socket_) send_helper_line(socket_, unwatch_line);
    }

private:
    void connect() {
        auto socket = client_.connect_and_send(watch_line);
        if (!socket) return connect_later();
        socket_ = std::move(*socket);
        waiting_ = client_.loop_.watch(socket_.get(), [this] { read(); });
    }

    void connect_later() {
        waiting_ = client_.loop_.after(rewatch_delay, [this] { connect(); });
        socket_ = {};
    }

    void read() {
        std::string received;
        bool is_open = receive_from_helper(socket_, received);
        // Closing the socket because of a backlog would tell the helper that this process has died.
        while (received.size() > max_helper_line_bytes) {
            received = changed_line;
            is_open = receive_from_helper(socket_, received);
        }
        if (!is_open) connect_later();
        // The callback may destroy this watch.
        if (const auto changed = changed_; !received.empty()) changed();
    }

    HelperClient& client_;
    const std::function<void()> changed_;
    base::Fd socket_;
    base::Handle waiting_;
};

HelperClient::HelperClient(base::Loop& loop, std::string socket_path, std::string program)
    : loop_(loop), socket_path_(std::move(socket_path)), program_(std::move(program)) {}

std::string HelperClient::startable_program() {
    if (::geteuid() != 0) return "";
    std::error_code failure;
    const std::filesystem::path self = std::filesystem::read_symlink("/proc/self/exe", failure);
    return failure ? "" : (self.parent_path() / "stmfvold").string();
}

base::Task<base::Result<Reply>> HelperClient::call(const Request& request) {
    const base::Result<std::string> line =
        co_await exchange(name_of(request.operation), reply_limit(request.operation), encode(request));
    co_return line ? decode_reply(*line) : line.error();
}

base::Result<SnapshotReply> HelperClient::call_blocking(const SnapshotRequest& request) {
    const auto answer = std::make_shared<std::promise<base::Result<std::string>>>();
    loop_.post([this, request, answer] {
        exchange(name_of(request.operation), longest_reply_limit, encode(request))
            .then([answer](base::Result<std::string> line) { answer->set_value(std::move(line)); });
    });
    const base::Result<std::string> line = answer->get_future().get();
    return line ? decode_snapshot_reply(*line) : line.error();
}

base::Handle HelperClient::watch(std::function<void()> changed) {
    return std::make_unique<Watch>(*this, std::move(changed));
}

base::Task<base::Result<std::string>> HelperClient::exchange(std::string_view what, base::Duration limit,
                                                             std::string line) {
    const base::TimePoint began = loop_.now();
    base::Handle timer;
    base::Result<base::Fd> socket = connect_and_send(line);
    while (!socket && is_helper_starting() && loop_.now() - began < helper_start_limit) {
        co_await base::sleep(loop_, helper_start_poll, timer);
        socket = connect_and_send(line);
    }
    if (!socket) {
        co_await base::next_turn(loop_);
        co_return socket.error();
    }

    std::string received;
    const base::Promise<> ended;
    const base::Handle reading = loop_.watch(socket->get(), [&] {
        if (!receive_from_helper(*socket, received) || received.ends_with('\n')) ended();
    });
    timer = loop_.after(limit, [&] { ended(); });
    co_await ended.task();
    if (!received.ends_with('\n')) co_return unreachable(fmt::format("it did not answer `{}`", what));
    co_return received;
}

base::Result<base::Fd> HelperClient::connect_and_send(std::string_view line) {
    const auto address = helper_address(socket_path_);
    if (!address) return base::Error{base::Errc::service_not_found, address.error().message};
    base::Fd socket(::socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
    if (socket && ::connect(socket.get(), reinterpret_cast<const sockaddr*>(&*address), sizeof *address) == 0 &&
        send_helper_line(socket, line)) {
        return socket;
    }
    const int failure = errno;
    if ((failure == ENOENT || failure == ECONNREFUSED) && !program_.empty() && !is_helper_starting()) start_helper();
    return unreachable(base::describe_errno(failure));
}

bool HelperClient::is_helper_starting() const { return started_at_ && loop_.now() - *started_at_ < helper_start_limit; }

// The helper gets a session of its own, so that a signal to this process's group leaves it to release the volumes.
void HelperClient::start_helper() {
    std::erase_if(children_, [](pid_t child) { return ::waitpid(child, nullptr, WNOHANG) != 0; });
    posix_spawn_file_actions_t files;
    posix_spawn_file_actions_init(&files);
    posix_spawn_file_actions_addopen(&files, STDIN_FILENO, "/dev/null", O_RDWR, 0);
    posix_spawn_file_actions_adddup2(&files, STDIN_FILENO, STDOUT_FILENO);
    posix_spawn_file_actions_addclosefrom_np(&files, STDERR_FILENO + 1);
    posix_spawnattr_t attributes;
    posix_spawnattr_init(&attributes);
    sigset_t none;
    sigemptyset(&none);
    posix_spawnattr_setsigmask(&attributes, &none);
    posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETSID | POSIX_SPAWN_SETSIGMASK);
    std::array<std::string, 4> words{program_, "--socket", socket_path_, "--until-idle"};
    const std::array<char*, 5> arguments{words[0].data(), words[1].data(), words[2].data(), words[3].data(), nullptr};
    const std::array<char*, 1> environment{nullptr};
    pid_t child = 0;
    const int failure =
        posix_spawn(&child, program_.c_str(), &files, &attributes, arguments.data(), environment.data());
    posix_spawnattr_destroy(&attributes);
    posix_spawn_file_actions_destroy(&files);
    started_at_ = loop_.now();
    if (failure == 0) return children_.push_back(child);
    base::log::error("cannot start {}: {}; install it beside stmfd", program_, base::describe_errno(failure));
}

base::Error HelperClient::unreachable(std::string_view cause) const {
    return {base::Errc::service_not_found,
            fmt::format("cannot reach stmfvold at {}: {}; run `systemctl restart stmfvold`", socket_path_, cause)};
}

}  // namespace volume
