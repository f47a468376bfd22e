#pragma once

#include <atomic>
#include <memory>
#include <set>

#include "stmfvold/daemon_watch.hpp"
#include "stmfvold/operations.hpp"

namespace stmfvold {

// Listens on the helper's socket, and gives each connection a thread.
class Server {
public:
    // Fails if another helper has the socket.
    Server(const Settings& settings, const std::string& socket_path);

    // This returns after SIGTERM or SIGINT, and with `until_idle` also once there has been no connection for a few
    // seconds.
    void run(bool until_idle);

private:
    void serve(const std::shared_ptr<Connection>& connection);
    void serve_watch(const std::shared_ptr<Connection>& connection);
    void stop();
    // Returns whether a daemon is still being watched.
    bool await_release_for_dead_daemons();

    const Settings& settings_;
    const base::Fd stop_signals_;
    const base::Fd lock_;
    Operations operations_;
    const base::Fd listener_;
    std::atomic<int> connections_ = 0;
    std::mutex watches_mutex_;
    std::set<std::shared_ptr<DaemonWatch>> watches_;
};

}  // namespace stmfvold
