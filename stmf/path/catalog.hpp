#pragma once

#include <unordered_map>

#include "stmf/config/views.hpp"
#include "stmf/path/past_hosts.hpp"
#include "stmf/path/unit.hpp"

namespace stmf {

// The target ports of both nodes, and this node's place in the pair.
struct PortDirectory {
    std::uint8_t node = 0;
    bool paired = false;
    // The first `own_ports` of these are this node's, and the rest are the peer's.
    std::vector<scsi::TargetPort> ports;
    std::size_t own_ports = 0;

    bool operator==(const PortDirectory&) const = default;
};

// Returns the SCSI name of an iSCSI target port, such as "iqn.2026-01.test:disk,t,0x0001".
std::string port_name(const std::string& target, std::uint16_t tag);

struct LunEntry {
    scsi::Lun lun = 0;
    bool read_only = false;
    std::shared_ptr<Unit> unit;

    bool operator==(const LunEntry&) const = default;
};

// The logical units that one host sees through one target, in the order of their LUNs.
using LunTable = std::vector<LunEntry>;

// What the control loop publishes for the data loops: the ports, the logical units, and which hosts see them. It also
// lists the sessions.
//
// A session reads version() before each command, and calls the other methods, which take a lock, only when that has
// changed. So a change is in force as soon as it is published, and a command normally takes no lock.
class Catalog {
public:
    std::uint64_t version() const { return version_.load(std::memory_order_acquire); }

    // `peers_version` is set while the nodes' configurations clash. A session that begins meanwhile sees only the units
    // that both versions would show it.
    void publish(std::shared_ptr<const Config> config, std::span<const scsi::TargetPort> peer_ports,
                 std::shared_ptr<const Config> peers_version = nullptr);
    // These add a unit to the LUN tables of the hosts that have a view of it, and remove it from them.
    void show(std::shared_ptr<Unit> unit);
    void hide(const base::Guid& guid);

    std::shared_ptr<const Config> config() const;
    std::shared_ptr<const PortDirectory> directory() const;
    std::shared_ptr<Unit> find(const base::Guid& guid) const;
    std::shared_ptr<const LunTable> luns(const std::string& initiator, const std::string& target,
                                         std::uint64_t session);

    // Returns an id that no session of either node has had.
    std::uint64_t add_session(const Login& login);
    void remove_session(std::uint64_t id);
    bool has_session(std::uint64_t id) const;
    std::vector<SessionStatus> sessions() const;
    // `host` is a configured name.
    std::vector<std::uint64_t> session_ids_of(const std::string& host) const;
    std::size_t session_count() const;
    // `listener` runs on the session's loop with the catalog locked, so it must not call the catalog.
    void on_sessions_change(std::function<void()> listener);

    PastHosts past_hosts;

private:
    // Maps the name of a member to the name of its group.
    using Membership = std::unordered_map<std::string, std::string>;

    std::shared_ptr<const LunTable> shared_table(const std::string& host, const std::string& target);
    void drop_tables();

    std::atomic<std::uint64_t> version_ = 1;
    mutable std::mutex mutex_;
    std::shared_ptr<const Config> config_;
    std::shared_ptr<const Config> peers_version_;
    std::uint64_t last_session_before_clash_ = 0;
    std::shared_ptr<const PortDirectory> directory_;
    std::map<base::Guid, std::shared_ptr<Unit>> units_;
    Membership hosts_;
    Membership targets_;
    // Each table is built on first use, and is shared by all sessions with the same groups.
    std::map<SessionGroups, std::shared_ptr<const LunTable>> tables_;
    std::map<std::uint64_t, SessionStatus> sessions_;
    std::uint64_t last_session_ = 0;
    std::vector<std::function<void()>> session_listeners_;
};

}  // namespace stmf
