#pragma once

#include <map>

#include "scsi/iscsi_name.hpp"
#include "stmf/port.hpp"
#include "target/settings.hpp"

namespace target {

using scsi::canonical_name;

// The server's settings, indexed for logins and discovery. It never changes, so all loops share one. The names that it
// is given must be canonical, and `local` is always the address that a host connected to.
class SettingsIndex {
public:
    explicit SettingsIndex(Settings settings);

    const Settings& settings() const { return settings_; }
    const std::vector<base::Endpoint>& portals() const { return portals_; }
    bool listens_at(const base::Endpoint& local) const;

    const Target* find_target(const std::string& name) const;
    // The secret is empty if the initiator has none.
    Credentials credentials_of(const std::string& initiator) const;
    // Tells whether that port of that target is online, and is reached at `local`.
    bool serves(const std::string& target, std::uint16_t tag, const base::Endpoint& local) const;

    // Returns the answer to SendTargets (RFC 7143, appendix C), for one target or for "All".
    std::string send_targets(const std::string& which, const stmf::Login& host, const base::Endpoint& local,
                             const stmf::Ports& ports) const;

private:
    Settings settings_;
    std::vector<base::Endpoint> portals_;
    std::map<std::string, std::size_t> targets_;
    std::map<std::string, Credentials> initiators_;
};

// Tells whether a connection to `local` comes in through `portal`.
bool covers(const base::Endpoint& portal, const base::Endpoint& local);
// Returns the tag of the target's portal group at `local`. A group that names the address wins over one with a
// wildcard.
std::optional<std::uint16_t> portal_group_at(const Target& target, const base::Endpoint& local);

}  // namespace target
