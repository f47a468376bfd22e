#include "stmfvold/server.hpp"

#include <fcntl.h>
#include <poll.h>
#include <sys/file.h>
#include <sys/signalfd.h>
#include <sys/stat.h>

#include <algorithm>
#include <csignal>

#include "base/log.hpp"
#include "stmfvold/drbd/events.hpp"
#include "stmfvold/snapshots/requests.hpp"
#include "stmfvold/system/failure.hpp"
#include "stmfvold/system/files.hpp"
#include "volume/helper_protocol.hpp"

namespace stmfvold {
namespace {

constexpr int max_connections = 512;
constexpr auto request_limit = 10s;
constexpr auto idle_limit = 5s;
constexpr int watch_interval_milliseconds = 100;

base::Fd catch_stop_signals() {
    sigset_t signals;
    sigemptyset(&signals);
    sigaddset(&signals, SIGTERM);
    sigaddset(&signals, SIGINT);
    pthread_sigmask(SIG_BLOCK, &signals, nullptr);
    return base::Fd(::signalfd(-1, &signals, SFD_CLOEXEC));
}

base::Fd lock_run_dir(const std::string& run_dir) {
    make_folder(run_dir, 0755);
    // Whoever could write there could forge a grant, or put another disk behind a link.
    struct stat folder {};
    if (::stat(run_dir.c_str(), &folder) != 0 || folder.st_uid != ::geteuid() ||
        (folder.st_mode & (S_IWGRP | S_IWOTH)) != 0) {
        fail(Errc::permission, "others can write to {}; put the socket into a folder of its own", run_dir);
    }
    base::Fd lock(::open((run_dir + "/lock").c_str(), O_RDWR | O_CREAT | O_CLOEXEC, 0600));
    if (!lock) fail_to("open the lock in", run_dir);
    // A helper that is ending takes a moment to let go.
    if (!holds_within(1s, [&] { return ::flock(lock.get(), LOCK_EX | LOCK_NB) == 0; })) {
        fail(Errc::busy, "another stmfvold uses {}; stop it first", run_dir);
    }
    return lock;
}

base::Fd listen_on(const std::string& path, const Settings& settings) {
    const sockaddr_un address = must(volume::helper_address(path));
    base::Fd listener(::socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0));
    remove_file(path);
    if (!listener || ::bind(listener.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address) != 0 ||
        ::chmod(path.c_str(), 0600) != 0 || ::chown(path.c_str(), settings.user, settings.group) != 0 ||
        ::listen(listener.get(), max_connections) != 0) {
        fail(Errc::failed, "cannot listen on {}: {}; run stmfvold as root", path, base::describe_errno(errno));
    }
    return listener;
}

}  // namespace

Server::Server(const Settings& settings, const std::string& socket_path)
    : settings_(settings),
      stop_signals_(catch_stop_signals()),
      lock_(lock_run_dir(settings.run_dir)),
      operations_(settings),
      listener_(listen_on(socket_path, settings)) {}

void Server::run(bool until_idle) {
    for (Clock::time_point last_busy = Clock::now(); !until_idle || Clock::now() - last_busy < idle_limit;) {
        std::array<pollfd, 2> sources{{{listener_.get(), POLLIN, 0}, {stop_signals_.get(), POLLIN, 0}}};
        const bool has_client = ::poll(sources.data(), sources.size(), until_idle ? 500 : -1) > 0;
        if (sources[1].revents != 0) return stop();
        if (has_client || connections_ > 0) last_busy = Clock::now();
        if (!has_client) continue;
        base::Fd socket(connections_ < max_connections ? ::accept4(listener_.get(), nullptr, nullptr, SOCK_CLOEXEC)
                                                       : -1);
        if (!socket) {
            std::this_thread::sleep_for(10ms);
            continue;
        }
        ++connections_;
        std::thread([this, socket = std::move(socket)]() mutable {
            try {
                serve(std::make_shared<Connection>(std::move(socket)));
            } catch (const std::exception& failure) {
                base::log::limited(base::log::Level::error, "dropped a connection: {}", failure.what());
            }
            --connections_;
        }).detach();
    }
}

// At a shutdown the daemon has only just ended. If it is still running, only the helper is being restarted.
void Server::stop() {
    const bool has_daemon = await_release_for_dead_daemons();
    if (!has_daemon) operations_.leave_mirrors();
}

void Server::serve(const std::shared_ptr<Connection>& connection) {
    const uid_t client = connection->client().uid;
    if (client != 0 && client != settings_.user) {
        const base::Error refusal{Errc::permission, fmt::format("stmfvold does not serve uid {}; start it with --user "
                                                                "and the name of the daemon's user",
                                                                client)};
        return connection->send_line(volume::encode(base::Result<volume::Reply>(refusal)));
    }
    const std::string line = connection->read_line(request_limit).value_or("");
    if (line == volume::watch_line) return serve_watch(connection);
    if (volume::is_snapshot_request(line)) {
        const auto request = volume::decode_snapshot_request(line);
        return connection->send_line(
            volume::encode(request ? snapshots::carry_out(settings_, *request) : request.error()));
    }
    const auto request = volume::decode_request(line);
    if (!request) return connection->send_line(volume::encode(base::Result<volume::Reply>(request.error())));
    if (!Operations::is_urgent(request->operation)) await_release_for_dead_daemons();
    connection->send_line(volume::encode(operations_.run(*request, [&] { return !connection->is_closed(); })));
}

void Server::serve_watch(const std::shared_ptr<Connection>& connection) {
    const auto watch = std::make_shared<DaemonWatch>(connection, [this] { operations_.release_all(); });
    {
        const std::lock_guard lock(watches_mutex_);
        watches_.insert(watch);
    }
    // Something may have changed while nobody was watching.
    connection->send_line(volume::changed_line);
    for (drbd::Events events; watch->check();) {
        if (!events.is_running() && operations_.has_mirror()) events.start();
        std::array<pollfd, 2> sources{{{.fd = events.fd(), .events = POLLIN}, {.fd = connection->fd()}}};
        ::poll(sources.data(), sources.size(), watch_interval_milliseconds);
        if (sources[0].revents != 0 && events.read()) connection->send_line(volume::changed_line);
    }
    const std::lock_guard lock(watches_mutex_);
    watches_.erase(watch);
}

// Otherwise a daemon that was restarted at once could activate a volume, and lose it to the release for its forerunner.
bool Server::await_release_for_dead_daemons() {
    std::unique_lock lock(watches_mutex_);
    const auto watches = watches_;
    lock.unlock();
    return std::ranges::count_if(watches, [](const auto& watch) { return watch->check(); }) != 0;
}

}  // namespace stmfvold
