#include "stmf/path/past_hosts.hpp"

#include <algorithm>

#include "scsi/iscsi_name.hpp"

namespace stmf {

void PastHosts::add_traffic(const Login& login, const Flow& traffic) {
    const std::lock_guard lock(mutex_);
    entry_of(login).traffic.add(traffic);
}

void PastHosts::note_logout(const Login& login) {
    constexpr std::size_t max_addresses = 8;
    const std::lock_guard lock(mutex_);
    PastHost& host = entry_of(login);
    host.last_logout = std::time(nullptr);
    std::erase(host.addresses, login.remote_address);
    if (host.addresses.size() == max_addresses) host.addresses.erase(host.addresses.begin());
    host.addresses.push_back(login.remote_address);
}

std::map<std::string, PastHost> PastHosts::all() const {
    const std::lock_guard lock(mutex_);
    return hosts_;
}

PastHost& PastHosts::entry_of(const Login& login) {
    const std::string name = scsi::configured_name(login.initiator);
    if (hosts_.size() == max_hosts && !hosts_.contains(name)) {
        hosts_.erase(std::ranges::min_element(hosts_, {}, [](const auto& entry) { return entry.second.last_logout; }));
    }
    return hosts_[name];
}

}  // namespace stmf
