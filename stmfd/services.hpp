#pragma once

#include "stmf/status/reports.hpp"
#include "stmfd/iscsi/service.hpp"

namespace witness {
class Client;
class Server;
}  // namespace witness

namespace stmfd {

class Invitation;
struct Survey;

// What the witness that knows the pair by this id last answered.
struct WitnessCheck {
    std::string id;
    std::string problem;
};

// The parts of the daemon that the administrative methods work on, always from the control loop.
struct Services {
    const stmf::Config& config() const { return *store.current(); }
    lu::Storage& storage() const { return node.storage(); }

    template <class Work>
    auto on_worker(Work work) const {
        return base::on_worker(workers, control, work);
    }

    base::Loop& control;
    base::Workers& workers;
    stmf::ConfigStore& store;
    stmf::Node& node;
    IscsiService& iscsi;
    // These two are null in a daemon without a network, such as the one that is fuzzed.
    witness::Server* witness_server = nullptr;
    witness::Client* witness_client = nullptr;
    std::string state_dir{};
    WitnessCheck witness_check{};
    // set-witness has just found this witness good, and the periodic check may not have come round to it.
    std::string checked_witness_id{};
    std::string metrics_problem{};
    // This is the latest invitation, which may have been used or have expired.
    std::shared_ptr<Invitation> invitation{};
    // This has not expired while a change of the key is under way.
    std::weak_ptr<void> key_rotation{};
    // This has not expired while a worker finds out how much space the stores take.
    std::weak_ptr<void> usage_survey{};
    // This belongs to survey_disks_and_problems().
    std::shared_ptr<const Survey> last_survey{};
    // This belongs to ProvisioningLock.
    bool is_provisioning = false;
};

}  // namespace stmfd
