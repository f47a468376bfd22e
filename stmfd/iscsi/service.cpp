#include "stmfd/iscsi/service.hpp"

#include <nlohmann/json.hpp>

#include "base/log.hpp"
#include "base/net/addresses.hpp"
#include "stmf/node/node.hpp"
#include "stmfd/iscsi/schema.hpp"
#include "stmfd/iscsi/server_settings.hpp"
#include "stmfd/refusal.hpp"
#include "target/server.hpp"

namespace stmfd {
namespace {

constexpr auto watch_interval = std::chrono::seconds(1);

constexpr std::size_t max_told_addresses = 64;

// The links' addresses come first, since they win where a host is no nearer to any other.
std::vector<std::string> addresses_for_peer(const stmf::Pairing& pairing) {
    std::vector<std::string> addresses;
    for (const proxy::Link& link : pairing.link.value().links) {
        if (!link.listen.is_any() && link.listen == base::without_interface(link.listen))
            addresses.push_back(link.listen.address);
    }
    for (const std::string& address : base::own_addresses()) {
        if (addresses.size() < max_told_addresses && std::ranges::count(addresses, address) == 0)
            addresses.push_back(address);
    }
    return addresses;
}

// If the peer is down while a target is deleted and made again, this is how it learns that its ports are outdated.
void forget_peers_ports(IscsiConfig& iscsi, const std::vector<TargetEntry>& targets_before) {
    std::set<std::string_view> kept;
    for (const TargetEntry& target : iscsi.targets) kept.insert(target.name);
    for (const TargetEntry& target : targets_before) {
        if (!kept.contains(target.name)) iscsi.peer.ports.erase(target.name);
    }
}

bool listens_on(const std::vector<target::Portal>& portals, const target::Portal& portal) {
    return std::any_of(portals.begin(), portals.end(), [&](const auto& one) { return one.listen == portal.listen; });
}

}  // namespace

IscsiService::IscsiService(stmf::Node& node, target::Server& server, base::Workers& workers,
                           base::Endpoint default_portal)
    : node_(node),
      store_(node.config()),
      server_(server),
      control_(node.loop()),
      registrar_(control_, workers),
      default_portal_(std::move(default_portal)) {}

base::Result<void> IscsiService::start() {
    if (const auto saved = load_iscsi(*store_.current()); !saved) return saved.error();
    admits_logins_ = !node_.is_joined();
    if (base::look_for(default_portal_).present) {
        if (auto listening = configure(); !listening) return listening;
    }
    static const IscsiSchema schema;
    node_.replicator.add_schema(schema);
    store_.on_change([this] { follow_saved_config(); });
    follow_saved_config();
    return {};
}

void IscsiService::admit_logins() {
    admits_logins_ = true;
    refresh();
}

void IscsiService::follow_saved_config() {
    const auto before = std::exchange(adopted_, store_.current());
    const bool is_same = before && before->transport == adopted_->transport && before->pairing == adopted_->pairing &&
                         before->replica.has_value() == adopted_->replica.has_value();
    if (is_same && peers_version_ == node_.replicator.peers_version()) return;
    peers_version_ = node_.replicator.peers_version();
    peers_settings_.reset();
    if (peers_version_) peers_settings_ = server_settings(must(load_iscsi(*peers_version_)), default_portal_);
    adopt(must(load_iscsi(*adopted_)));
}

void IscsiService::adopt(IscsiConfig config) {
    for (const TargetEntry& target : config.targets) {
        const bool starts_offline = store_.current()->defaults.targets_start_offline;
        if (starts_offline && find_named(config_.targets, target.name) == nullptr) offline_.insert(target.name);
    }
    config_ = std::move(config);
    std::erase_if(offline_, [&](const auto& name) { return !find_named(config_.targets, name); });
    refresh();
}

void IscsiService::save_addresses() {
    if (!node_.is_joined() || is_saving_addresses_) return;
    const auto is_wildcard = [](const target::Portal& portal) { return portal.listen.is_any(); };
    NodeAddresses addresses{default_portal_};
    if (std::ranges::any_of(portals_, is_wildcard)) addresses.of_machine = addresses_for_peer(node_.pairing());
    if (addresses == config_.addresses) return;
    const auto edit = [addresses](stmf::Config& config) -> base::Result<void> {
        IscsiConfig iscsi = must(load_iscsi(config));
        if (iscsi.joined_as) iscsi.addresses = addresses;
        return save_iscsi(config, std::move(iscsi));
    };
    is_saving_addresses_ = true;
    store_.change(edit).then([this](const base::Result<void>&) { is_saving_addresses_ = false; });
}

void IscsiService::tell_others() {
    if (listener_) listener_();
    // The entity holds only what an iSNS server may know, and so no credentials.
    target::isns::Entity entity{isns_entity_id(*store_.current())};
    for (const TargetEntry& target : config_.targets) {
        if (!config_.isns || config_.isns_servers.empty() || !service_online_ || offline_.contains(target.name))
            continue;
        std::vector<target::PortalGroup> groups = config_.portals_of(target, default_portal_);
        for (target::PortalGroup& group : groups) {
            std::erase_if(group.portals,
                          [&](const auto& portal) { return unavailable_.contains(portal.listen.text()); });
        }
        if (stranded_.contains(target.name)) groups.clear();
        std::ranges::copy(reachable_peer_portals(config_, target.name, config_.isns_servers.front()),
                          std::back_inserter(groups));
        if (groups.empty()) continue;
        entity.targets.push_back({.name = target.name, .alias = target.alias, .portal_groups = std::move(groups)});
    }
    registrar_.update(config_.isns ? config_.isns_servers : std::vector<base::Endpoint>(), entity);
}

base::Task<> IscsiService::shut_down() {
    stopping_ = true;
    watch_.reset();
    const base::Promise<> ended;
    server_.shut_down(ended);
    return ended.task();
}

base::Task<base::Result<void>> IscsiService::change(Edit edit) {
    const auto reservation = reserved_.emplace(reserved_.end());
    const auto edit_and_listen = [&](stmf::Config& config) {
        IscsiConfig iscsi = must(load_iscsi(config));
        const std::vector<target::Portal> before = portals_in(iscsi);
        const std::vector<TargetEntry> targets_before = iscsi.targets;
        edit(config, iscsi);
        forget_peers_ports(iscsi, targets_before);
        must(save_iscsi(config, iscsi));

        *reservation = portals_in(iscsi);
        std::erase_if(*reservation, [&](const target::Portal& portal) { return listens_on(before, portal); });
        if (auto listening = configure(); !listening) {
            reservation->clear();
            throw Refusal({base::Errc::failed, listening.error().message});
        }
    };
    const auto try_edit = [&](stmf::Config& config) { return attempt([&] { edit_and_listen(config); }); };
    const base::Result<void> saved = co_await node_.replicator.change(try_edit);
    reserved_.erase(reservation);
    refresh();
    co_return saved;
}

bool IscsiService::is_online(const std::string& target) const {
    const TargetEntry* entry = find_named(config_.targets, target);
    return service_online_ && entry != nullptr && !offline_.contains(target) && !stranded_.contains(target) &&
           !config_.portals_of(*entry, default_portal_).empty();
}

bool IscsiService::is_online_on_either(const std::string& target) const {
    return is_online(target) || (!offline_.contains(target) && !config_.peer.portals_of(target).empty());
}

base::Result<void> IscsiService::set_online(const std::string& target, bool online) {
    if (online) {
        offline_.erase(target);
    } else {
        offline_.insert(target);
    }
    refresh();
    if (online && stranded_.contains(target)) return base::Error{base::Errc::failed, stranded_.at(target)};
    return {};
}

void IscsiService::set_service_online(bool online) {
    service_online_ = online;
    refresh();
}

base::Task<std::size_t> IscsiService::disconnect(std::string host) {
    constexpr std::chrono::milliseconds poll_interval{10};
    // A session lasts until its commands have ended, which a store that hangs may put off.
    const base::TimePoint deadline = control_.now() + std::chrono::seconds(10);
    const std::vector<std::uint64_t> sessions = node_.catalog().session_ids_of(host);
    server_.disconnect(host);
    const auto lasts = [&](std::uint64_t session) { return node_.catalog().has_session(session); };
    base::Handle timer;
    while (std::ranges::any_of(sessions, lasts) && control_.now() < deadline)
        co_await base::sleep(control_, poll_interval, timer);
    co_return sessions.size();
}

std::vector<target::Portal> IscsiService::portals_in(const IscsiConfig& config) const {
    std::vector<target::Portal> portals;
    for (const TargetEntry& target : config.targets) {
        for (const target::PortalGroup& group : config.portals_of(target, default_portal_)) {
            for (const target::Portal& portal : group.portals) {
                if (!listens_on(portals, portal)) portals.push_back(portal);
            }
        }
    }
    return portals;
}

base::Result<void> IscsiService::configure() {
    if (stopping_) return {};
    target::Settings settings = server_settings(config_, default_portal_);
    settings.admits_logins = admits_logins_;
    for (target::Target& target : settings.targets) target.online = service_online_ && !offline_.contains(target.name);
    if (peers_settings_) admit_only_what_both_do(settings, *peers_settings_);
    for (const auto& portals : reserved_) {
        for (const target::Portal& portal : portals) {
            if (!listens_on(settings.default_portals, portal)) settings.default_portals.push_back(portal);
        }
    }
    std::set<std::string> listening;
    for (const target::Portal& portal : portals_) {
        if (unavailable_.contains(portal.listen.text())) {
            settings.unavailable.push_back(portal.listen);
        } else {
            listening.insert(portal.listen.text());
        }
    }
    if (settings != applied_) {
        if (auto configured = server_.configure(settings); !configured) return configured;
        applied_ = std::move(settings);
    }
    listening_ = std::move(listening);
    return {};
}

std::map<std::string, base::Presence> IscsiService::look_for_addresses() const {
    std::map<std::string, base::Presence> presence;
    for (const target::Portal& portal : portals_) {
        const std::string& address = portal.listen.address;
        if (presence.contains(address)) continue;
        const auto last = presence_.find(address);
        presence[address] =
            base::look_for(portal.listen, last != presence_.end() ? last->second : base::Presence{true});
    }
    return presence;
}

// If the portals cannot all be opened together, they are opened one by one, so that one which fails does not keep the
// others closed.
void IscsiService::listen_where_possible() {
    const auto last = std::exchange(presence_, look_for_addresses());
    unavailable_.clear();
    std::vector<std::string> to_open;
    bool stale = false;
    for (const target::Portal& portal : portals_) {
        const base::Endpoint& endpoint = portal.listen;
        const base::Presence presence = presence_.at(endpoint.address);
        const bool open = listening_.contains(endpoint.text());
        const bool moved = open && last.contains(endpoint.address) && last.at(endpoint.address) != presence;
        if (!presence.present) unavailable_[endpoint.text()] = base::absence_of(endpoint);
        if (presence.present && (!open || moved)) to_open.push_back(endpoint.text());
        stale |= moved;
    }
    if (!stale && configure()) return;

    for (const std::string& portal : to_open) unavailable_[portal];
    if (const auto rest = configure(); !rest) base::log::error("{}", rest.error().message);
    for (const std::string& portal : to_open) {
        unavailable_.erase(portal);
        if (const auto listening = configure(); !listening) unavailable_[portal] = listening.error().message;
    }
}

void IscsiService::refresh() {
    if (stopping_) return tell_others();
    portals_ = portals_in(config_);
    if (!listens_on(portals_, {default_portal_})) portals_.push_back({default_portal_});
    const auto was_unavailable = unavailable_;
    listen_where_possible();
    for (const auto& [portal, why] : unavailable_) {
        if (!was_unavailable.contains(portal)) base::log::error("{}", why);
    }
    for (const auto& [portal, why] : was_unavailable) {
        if (listening_.contains(portal)) base::log::info("now listening on {}", portal);
    }

    const auto was_stranded = std::exchange(stranded_, {});
    for (const TargetEntry& target : config_.targets) {
        if (unavailable_.empty()) break;
        std::string why;
        bool reachable = false;
        for (const target::PortalGroup& group : config_.portals_of(target, default_portal_)) {
            for (const target::Portal& portal : group.portals) {
                const auto found = unavailable_.find(portal.listen.text());
                reachable |= found == unavailable_.end();
                if (found != unavailable_.end()) why = found->second;
            }
        }
        // A target whose portal groups are all on the peer is not meant to be served here.
        if (reachable || why.empty()) continue;
        stranded_[target.name] = why;
        if (!was_stranded.contains(target.name)) base::log::error("target {} is offline: {}", target.name, why);
    }
    tell_others();
    watch_addresses();
}

void IscsiService::watch_addresses() {
    save_addresses();
    watch_ = control_.after(watch_interval, [this] {
        const bool port_may_be_free = std::any_of(portals_.begin(), portals_.end(), [&](const target::Portal& portal) {
            return unavailable_.contains(portal.listen.text()) && presence_.at(portal.listen.address).present;
        });
        port_may_be_free || look_for_addresses() != presence_ ? refresh() : watch_addresses();
    });
}

std::vector<std::string> IscsiService::problems() const {
    std::vector<std::string> all;
    if (!admits_logins_) all.emplace_back("hosts cannot log in until this node has saved its peer's changes");
    std::set<std::string> told;
    for (const auto& [target, why] : stranded_) {
        all.push_back(fmt::format("target {} is offline: {}", target, why));
        told.insert(why);
    }
    for (const auto& [portal, why] : unavailable_) {
        if (!told.contains(why)) all.push_back(why);
    }
    for (const std::string& problem : registrar_.problems()) all.push_back(problem);
    for (const std::string& problem : server_.problems()) all.push_back(problem);
    return all;
}

}  // namespace stmfd
