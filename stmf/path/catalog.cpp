#include "stmf/path/catalog.hpp"

#include <fmt/core.h>

#include "alua/port_groups.hpp"
#include "base/random.hpp"
#include "scsi/iscsi_name.hpp"
#include "stmf/config/views.hpp"

namespace stmf {
namespace {

std::unordered_map<std::string, std::string> membership_of(const std::vector<Group>& groups) {
    std::unordered_map<std::string, std::string> membership;
    for (const Group& group : groups) {
        for (const std::string& member : group.members) membership.emplace(member, group.name);
    }
    return membership;
}

}  // namespace

std::string port_name(const std::string& target, std::uint16_t tag) {
    return fmt::format("{},t,0x{:04x}", target, tag);
}

void Catalog::publish(std::shared_ptr<const Config> config, std::span<const scsi::TargetPort> peer_ports,
                      std::shared_ptr<const Config> peers_version) {
    const Pairing& pairing = config->pairing;
    PortDirectory directory{pairing.node, pairing.enabled, {}, config->ports.size()};
    for (const Port& port : config->ports) {
        directory.ports.push_back(
            {port_name(port.target, port.tag), alua::relative_port_id(pairing.node, port.number)});
    }
    for (const scsi::TargetPort& port : peer_ports) {
        if (pairing.enabled && alua::node_of_port(port.relative_id) != pairing.node) directory.ports.push_back(port);
    }
    const std::lock_guard lock(mutex_);
    const auto before = std::exchange(config_, std::move(config));
    if (!peers_version_) last_session_before_clash_ = last_session_;
    if (peers_version_ != peers_version) {
        peers_version_ = std::move(peers_version);
        ++version_;
    }
    if (!before || *directory_ != directory) {
        directory_ = std::make_shared<const PortDirectory>(std::move(directory));
        ++version_;
    }
    if (!before || before->host_groups != config_->host_groups || before->target_groups != config_->target_groups) {
        hosts_ = membership_of(config_->host_groups);
        targets_ = membership_of(config_->target_groups);
        ++version_;
    }
    if (before && !config_->views.changed_since(before->views).empty()) drop_tables();
}

void Catalog::show(std::shared_ptr<Unit> unit) {
    const std::lock_guard lock(mutex_);
    const base::Guid guid = unit->guid;
    units_[guid] = std::move(unit);
    if (config_->views.contains(guid)) drop_tables();
}

void Catalog::hide(const base::Guid& guid) {
    const std::lock_guard lock(mutex_);
    units_.erase(guid);
    if (config_->views.contains(guid)) drop_tables();
}

void Catalog::drop_tables() {
    tables_.clear();
    ++version_;
}

std::shared_ptr<const Config> Catalog::config() const {
    const std::lock_guard lock(mutex_);
    return config_;
}

std::shared_ptr<const PortDirectory> Catalog::directory() const {
    const std::lock_guard lock(mutex_);
    return directory_;
}

std::shared_ptr<Unit> Catalog::find(const base::Guid& guid) const {
    const std::lock_guard lock(mutex_);
    const auto found = units_.find(guid);
    return found != units_.end() ? found->second : nullptr;
}

std::shared_ptr<const LunTable> Catalog::luns(const std::string& initiator, const std::string& target,
                                              std::uint64_t session) {
    const std::string host = scsi::configured_name(initiator);
    const std::lock_guard lock(mutex_);
    auto table = shared_table(host, target);
    if (!peers_version_ || session <= last_session_before_clash_) return table;

    std::map<base::Guid, bool> is_read_only_there;
    for (const auto& [guid, view] : visible_views(*peers_version_, groups_of_session(*peers_version_, host, target))) {
        is_read_only_there[guid] = view.read_only;
    }
    LunTable narrowed;
    for (const LunEntry& entry : *table) {
        const auto there = is_read_only_there.find(entry.unit->guid);
        if (there != is_read_only_there.end())
            narrowed.push_back({entry.lun, entry.read_only || there->second, entry.unit});
    }
    return std::make_shared<const LunTable>(std::move(narrowed));
}

std::shared_ptr<const LunTable> Catalog::shared_table(const std::string& host, const std::string& target) {
    SessionGroups groups;
    if (const auto member = hosts_.find(host); member != hosts_.end()) groups.host = member->second;
    if (const auto port = targets_.find(target); port != targets_.end()) groups.target = port->second;
    if (auto ruled = group_by_rule(*config_, host, groups.target)) groups.host = std::move(ruled);
    std::shared_ptr<const LunTable>& shared = tables_[groups];
    if (shared) return shared;
    LunTable table;
    for (const auto& [guid, view] : visible_views(*config_, groups)) {
        if (const auto unit = units_.find(guid); unit != units_.end())
            table.push_back({view.lun, view.read_only, unit->second});
    }
    return shared = std::make_shared<const LunTable>(std::move(table));
}

std::uint64_t Catalog::add_session(const Login& login) {
    const std::lock_guard lock(mutex_);
    // A random start keeps the ids apart from the peer's, and from those of earlier runs.
    if (last_session_ == 0) last_session_ = base::random_id() / 2;
    sessions_[++last_session_] = {login, std::time(nullptr)};
    for (const auto& listener : session_listeners_) listener();
    return last_session_;
}

void Catalog::remove_session(std::uint64_t id) {
    const std::lock_guard lock(mutex_);
    sessions_.erase(id);
    for (const auto& listener : session_listeners_) listener();
}

bool Catalog::has_session(std::uint64_t id) const {
    const std::lock_guard lock(mutex_);
    return sessions_.contains(id);
}

std::vector<SessionStatus> Catalog::sessions() const {
    const std::lock_guard lock(mutex_);
    std::vector<SessionStatus> all;
    all.reserve(sessions_.size());
    for (const auto& session : sessions_) all.push_back(session.second);
    return all;
}

std::vector<std::uint64_t> Catalog::session_ids_of(const std::string& host) const {
    const std::lock_guard lock(mutex_);
    std::vector<std::uint64_t> ids;
    for (const auto& [id, session] : sessions_) {
        if (scsi::configured_name(session.login.initiator) == host) ids.push_back(id);
    }
    return ids;
}

std::size_t Catalog::session_count() const {
    const std::lock_guard lock(mutex_);
    return sessions_.size();
}

void Catalog::on_sessions_change(std::function<void()> listener) {
    const std::lock_guard lock(mutex_);
    session_listeners_.push_back(std::move(listener));
}

}  // namespace stmf
