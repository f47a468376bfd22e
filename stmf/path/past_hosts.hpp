#pragma once

#include <mutex>

#include "stmf/status/status.hpp"

namespace stmf {

// Keeps the addresses and the statistics of hosts after their sessions have ended. Any thread may use it.
class PastHosts {
public:
    // Anyone who can log in can make up names, so only this many are kept, and those that left first go first.
    static constexpr std::size_t max_hosts = 4096;

    void add_traffic(const Login& login, const Flow& traffic);
    void note_logout(const Login& login);
    // The key is the host's configured name.
    std::map<std::string, PastHost> all() const;

private:
    PastHost& entry_of(const Login& login);

    mutable std::mutex mutex_;
    std::map<std::string, PastHost> hosts_;
};

}  // namespace stmf
