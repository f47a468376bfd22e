#pragma once

#include <memory>
#include <string>

#include "base/async/task.hpp"
#include "proxy/messages.hpp"
#include "volume/helper.hpp"

namespace stmf {

class VolumeController;

// Returns the cure for a node that lacks proof against a peer that it cannot reach.
inline std::string how_to_force(const std::string& volume_name) {
    return "start the other node and mend the link, or, once you know that it is off, run `stmfadm takeover --force "
           "--volume " +
           volume_name + "`";
}

// The rules that keep two nodes from writing to one volume. Each kind of volume implements them once, and no other code
// decides what is proof. The controller decides only when and where the volume is wanted.
class Arbiter {
public:
    // What the helper needs to hear for an activation.
    struct Permission {
        volume::Permit permit = volume::Permit::none;
        std::uint64_t resyncs = 0;
    };

    virtual ~Arbiter() = default;

    // Each of these three gives the cause and the cure, and is empty if nothing is in the way.
    // Why this node could not use the volume, even if the peer gave it up.
    virtual std::string obstacle_to_hand_over(const volume::State& state) const = 0;
    // Why claim() would surely fail without `force`.
    virtual std::string obstacle_to_claim(const volume::State& state) const = 0;
    // Why the volume would not be served if one of the machines died now.
    virtual std::string why_no_failover(const volume::State& state) const = 0;

    // Whether an owner that is still alive has had its chance to keep the volume. This only chooses the moment.
    virtual bool is_time_to_claim(const volume::State& state) const = 0;
    // Gets proof that the peer cannot write, without asking it for the volume.
    virtual base::Task<base::Result<Permission>> claim(volume::State state, bool force) = 0;

    // Does what keeps the volume with its owner, and what makes a later claim possible. It calls the controller's
    // depose() if the peer may have the volume. It is called after inspections, in any role, and only once at a time.
    virtual base::Task<> maintain(volume::State state) = 0;
    // The operator says that the peer is off. An owner that is waiting for proof goes on without it.
    virtual base::Task<base::Result<void>> keep_by_force() { co_return {}; }
    // Call this before a deactivation, and after a claim that has not led to an activation.
    virtual void give_up_claim() {}
    // Whether the peer cannot get the volume before this node does something to let it.
    virtual bool excludes_peer() const { return false; }

    // These three carry what the arbiters of the two nodes say to each other.
    virtual void add_to(proxy::VolumeReport& /*report*/) const {}
    virtual void on_report(const proxy::VolumeReport& /*report*/) {}
    virtual base::Task<base::Result<void>> answer(proxy::VolumeRequest /*request*/) {
        co_return base::Error{base::Errc::invalid_argument, "that kind of volume has no such step"};
    }

    // Why the witness cannot be used, and the cure. It is empty if it can, or if this volume needs none.
    virtual std::string witness_problem() const { return ""; }
};

}  // namespace stmf
