#include "stmfd/iscsi/service.hpp"

#include <nlohmann/json.hpp>

#include "base/log.hpp"
#include "stmf/port_numbers.hpp"
#include "stmfd/refusal.hpp"
#include "target/server.hpp"

namespace stmfd {
namespace {

constexpr auto retry_interval = std::chrono::seconds(2);

target::Credentials named(target::Credentials credentials, const std::string& name) {
    if (credentials.user.empty()) credentials.user = name;
    return credentials;
}

bool listens_on(const std::vector<target::Portal>& portals, const target::Portal& portal) {
    return std::any_of(portals.begin(), portals.end(), [&](const auto& one) { return one.listen == portal.listen; });
}

}  // namespace

IscsiService::IscsiService(stmf::ConfigStore& store, target::Server& server, base::Loop& control,
                           base::Workers& workers, base::Endpoint default_portal)
    : store_(store),
      server_(server),
      control_(control),
      registrar_(control, workers),
      default_portal_(std::move(default_portal)) {}

base::Result<void> IscsiService::start() {
    auto saved = decode_iscsi_config(store_.current()->transport);
    if (!saved) return saved.error();
    if (auto listening = configure(); !listening) return listening;
    adopt(std::move(*saved));
    return {};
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

void IscsiService::tell_others() {
    if (listener_) listener_();
    // Only what a name server may know: no credentials.
    target::isns::Entity entity{fmt::format("twinstar-{:016x}", store_.current()->instance)};
    for (const TargetEntry& target : config_.targets) {
        if (!config_.isns || !is_online(target.name)) continue;
        entity.targets.push_back(
            {.name = target.name, .alias = target.alias, .portal_groups = config_.portals_of(target, default_portal_)});
    }
    registrar_.update(config_.isns ? config_.isns_servers : std::vector<base::Endpoint>(), entity);
}

void IscsiService::shut_down(std::function<void()> done) {
    stopping_ = true;
    retry_.reset();
    server_.shut_down(std::move(done));
}

void IscsiService::change(Edit edit, base::Done<> done) {
    const auto reservation = reserved_.emplace(reserved_.end());
    const auto edit_and_listen = [this, edit = std::move(edit), reservation](stmf::Config& config) {
        IscsiConfig iscsi = must(decode_iscsi_config(config.transport));
        const std::vector<target::Portal> before = portals_in(iscsi);
        edit(config, iscsi);
        must(stmf::set_ports(config, iscsi.ports()));
        config.transport = describe(iscsi, Secrets::included).dump();

        *reservation = portals_in(iscsi);
        std::erase_if(*reservation, [&](const target::Portal& portal) { return listens_on(before, portal); });
        if (auto listening = configure(); !listening) {
            reservation->clear();
            throw Refusal({base::Errc::failed, listening.error().message});
        }
    };
    store_.change([edit_and_listen](stmf::Config& config) { return attempt([&] { edit_and_listen(config); }); },
                  [this, reservation, done = std::move(done)](const base::Result<void>& saved) {
                      reserved_.erase(reservation);
                      adopt(must(decode_iscsi_config(store_.current()->transport)));
                      done(saved);
                  });
}

bool IscsiService::is_online(const std::string& target) const {
    return service_online_ && find_named(config_.targets, target) != nullptr && !offline_.contains(target) &&
           !stranded_.contains(target);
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
    target::Settings settings{.default_portals = {{default_portal_}},
                              .discovery_requires_chap = config_.default_auth == Auth::chap,
                              .discovery_credentials = config_.discovery_chap};
    for (const auto& portals : reserved_) {
        for (const target::Portal& portal : portals) {
            if (!listens_on(settings.default_portals, portal)) settings.default_portals.push_back(portal);
        }
    }
    for (const TargetEntry& target : config_.targets) {
        if (stranded_.contains(target.name)) continue;
        settings.targets.push_back({target.name, target.alias, service_online_ && !offline_.contains(target.name),
                                    config_.requires_chap(target), named(target.chap, target.name),
                                    config_.portals_of(target, default_portal_)});
    }
    for (const target::Initiator& initiator : config_.initiators) {
        settings.initiators.push_back({initiator.name, named(initiator.credentials, initiator.name)});
    }
    if (settings == applied_) return {};
    auto configured = server_.configure(settings);
    if (configured) applied_ = std::move(settings);
    return configured;
}

// An address that is missing at boot must cost only the targets that use it, and only until it comes.
void IscsiService::refresh() {
    const auto was_stranded = std::exchange(stranded_, {});
    if (configure()) return tell_others();

    const auto serving = [&](const TargetEntry& target) {
        const target::Target* applied = find_named(applied_->targets, target.name);
        return applied != nullptr && applied->portal_groups == config_.portals_of(target, default_portal_);
    };
    for (const TargetEntry& target : config_.targets) {
        if (!serving(target)) stranded_[target.name];
    }
    for (const auto& [name, unknown] : std::map(stranded_)) {
        stranded_.erase(name);
        const auto listening = configure();
        if (listening) continue;
        stranded_[name] = listening.error().message;
        if (!was_stranded.contains(name)) base::log::error("target {} is offline: {}", name, stranded_[name]);
    }
    if (const auto rest = configure(); !rest) base::log::error("{}", rest.error().message);
    tell_others();
    retry_ = control_.after(retry_interval, [this] { refresh(); });
}

}  // namespace stmfd
