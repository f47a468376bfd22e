#pragma once

#include <list>
#include <set>

#include "base/net/socket_address.hpp"
#include "stmf/config/config_store.hpp"
#include "stmfd/iscsi/config.hpp"
#include "stmfd/iscsi/registrar.hpp"

namespace stmf {
class Node;
}
namespace target {
class Server;
}

namespace stmfd {

// The IscsiService keeps the iSCSI server, the saved settings and the framework's ports consistent with each other.
class IscsiService {
public:
    using Edit = std::function<void(stmf::Config&, IscsiConfig&)>;

    IscsiService(stmf::Node& node, target::Server& server, base::Workers& workers, base::Endpoint default_portal);

    // Fails if the default portal cannot be listened on, unless the machine merely lacks its address for now. Other
    // portals are served as soon as they can be, and a target is offline while none of its own portals can be.
    base::Result<void> start();
    // A node of a joined pair turns hosts away until this is called, since its peer may have revoked their access.
    void admit_logins();
    base::Task<> shut_down();

    const IscsiConfig& config() const { return config_; }
    const base::Endpoint& default_portal() const { return default_portal_; }
    // `edit` may throw a Refusal. The change also fails, before anything is saved, if a new portal cannot be listened
    // on.
    base::Task<base::Result<void>> change(Edit edit);

    // Whether a target or the service is online is not saved.
    bool is_online(const std::string& target) const;
    // This is also true for a target that only the peer of a joined pair has portals for.
    bool is_online_on_either(const std::string& target) const;
    base::Result<void> set_online(const std::string& target, bool online);
    bool is_service_online() const { return service_online_; }
    void set_service_online(bool online);
    // Ends the sessions that the host has with this node, and then ends with their number.
    base::Task<std::size_t> disconnect(std::string host);
    // Returns the current problems with portals, iSNS servers and hosts.
    std::vector<std::string> problems() const;
    // `listener` runs whenever the targets, or which of them are online, may have changed.
    void on_change(std::function<void()> listener) { listener_ = std::move(listener); }

private:
    void follow_saved_config();
    void adopt(IscsiConfig config);
    void save_addresses();
    void tell_others();
    std::vector<target::Portal> portals_in(const IscsiConfig& config) const;
    base::Result<void> configure();
    std::map<std::string, base::Presence> look_for_addresses() const;
    void listen_where_possible();
    void refresh();
    void watch_addresses();

    stmf::Node& node_;
    stmf::ConfigStore& store_;
    target::Server& server_;
    base::Loop& control_;
    Registrar registrar_;
    base::Endpoint default_portal_;
    IscsiConfig config_;
    std::shared_ptr<const stmf::Config> adopted_;  // `config_` was taken from this.
    // While the nodes disagree, these are the peer's version of the configuration, and what that would offer hosts.
    std::shared_ptr<const stmf::Config> peers_version_;
    std::optional<target::Settings> peers_settings_;
    std::set<std::string> offline_;
    std::vector<target::Portal> portals_;             // These are the default portal and the portals of all targets.
    std::map<std::string, base::Presence> presence_;  // The key is the address.
    std::map<std::string, std::string> unavailable_;  // This maps each unavailable portal to the reason.
    std::map<std::string, std::string> stranded_;     // This maps each target with no available portal to the reason.
    std::set<std::string> listening_;
    std::list<std::vector<target::Portal>> reserved_;  // These portals are held for edits that are not saved yet.
    std::optional<target::Settings> applied_;
    std::function<void()> listener_;
    base::Handle watch_;
    bool is_saving_addresses_ = false;
    bool admits_logins_ = true;
    bool service_online_ = true;
    bool stopping_ = false;
};

}  // namespace stmfd
