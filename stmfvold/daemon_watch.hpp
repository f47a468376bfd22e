#pragma once

#include <functional>
#include <memory>
#include <mutex>
#include <string_view>

#include "stmfvold/connection.hpp"

namespace stmfvold {

// The text is that of /proc/PID/stat. A process whose other threads hang in the kernel keeps its files and sockets, so
// only this shows that it has been killed.
bool is_dying(std::string_view stat);

// Watches the process at the other end of a connection, and acts once if that dies.
class DaemonWatch {
public:
    DaemonWatch(std::shared_ptr<Connection> connection, std::function<void()> on_death);

    // Returns whether the watch goes on. If the daemon has died, this returns only once `on_death` has, whichever
    // thread called that.
    bool check();

private:
    bool has_died() const;

    const std::shared_ptr<Connection> connection_;
    const std::function<void()> on_death_;
    // Unlike the process's id, the open file can never come to mean another process.
    const base::Fd stat_;
    std::mutex mutex_;
    bool has_ended_ = false;
};

}  // namespace stmfvold
