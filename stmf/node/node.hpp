#pragma once

#include "lu/volume/volume_storage.hpp"
#include "stmf/config/config_store.hpp"
#include "stmf/fencing/outage_fencing.hpp"
#include "stmf/fencing/stall_fencing.hpp"
#include "stmf/history/history.hpp"
#include "stmf/node/background_saver.hpp"
#include "stmf/node/condition_waits.hpp"
#include "stmf/node/lock_poller.hpp"
#include "stmf/node/lu_table.hpp"
#include "stmf/node/monitor.hpp"
#include "stmf/peer/path_locks.hpp"
#include "stmf/peer/peer_link.hpp"
#include "stmf/port.hpp"
#include "stmf/replication/replicator.hpp"
#include "stmf/volumes/volume_table.hpp"

namespace stmf {

// One node of the framework. It owns the parts and connects them to the data path and the transport, but decides
// nothing itself: what an administrator can do is in operations/. All of it is used on the control loop, except that
// Ports and Control say which of their calls any loop may make. Destroy it only after the loops have stopped.
class Node final : public Ports, public Control {
public:
    // The saved LUs are shown at once, holding commands: a host must never hear that one is gone while the node loads.
    Node(Environment environment, ConfigStore& config);
    ~Node() override;

    const Environment& environment() const { return environment_; }
    // This is the environment's storage, with the volumes added.
    lu::VolumeStorage& storage() const { return storage_; }
    ConfigStore& config() const { return config_; }
    const Pairing& pairing() const { return config_.current()->pairing; }
    // Whether this node shares its configuration with its peer, as after `join` or `merge-config`.
    bool is_joined() const { return config_.current()->replica.has_value(); }
    LocalNode local() const;
    std::uint64_t unix_microseconds() const;
    // Shows the configuration and the ports of both nodes to the data path.
    void publish_config();
    // `listener` runs soon after sessions have begun or ended.
    void on_sessions_change(std::function<void()> listener);

    template <class Work>
    auto on_worker(Work work) const {
        return base::on_worker(environment_.workers, environment_.control, work);
    }

    bool may_discover(const std::string& initiator, const std::string& target) const override;
    std::unique_ptr<Nexus> open_nexus(const Login& login, base::Loop& loop) override;

    base::Loop& loop() override { return environment_.control; }
    Catalog& catalog() override { return catalog_; }
    proxy::Forwarder& forwarder() override { return peer.forwarder(); }
    void commit(Unit& unit, lu::Change change, base::Done<> done) override;
    void move(const base::Guid& guid, bool here, const scsi::NexusId& sender, base::Done<> done) override;
    void store_failed(const base::Guid& guid) override;

private:
    // The parts use these, so they are constructed first.
    const Environment environment_;
    mutable lu::VolumeStorage storage_{environment_.storage};
    ConfigStore& config_;
    Catalog catalog_;

public:
    LockPoller lock_poller{environment_.control};
    LuTable lus{*this};
    ConditionWaits waits{environment_.control};
    BackgroundSaver saver{config_, waits};
    History history{*this};
    PeerLink peer{*this};
    OutageFencing outage_fencing{*this};
    StallFencing stall_fencing{*this};
    Monitor monitor{*this};
    PathLocks path_locks{*this};
    Replicator replicator{*this};
    VolumeTable volumes{*this};

    // No LU is added while either of these is set.
    bool is_changing_pairing = false;
    bool is_stopping = false;

    // The pairing does not change while this is set.
    bool is_changing_maintenance = false;
};

}  // namespace stmf
