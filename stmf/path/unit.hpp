#pragma once

#include "alua/access.hpp"
#include "lu/disk.hpp"
#include "stmf/path/block_claims.hpp"
#include "stmf/path/change_tracker.hpp"
#include "stmf/path/gate.hpp"
#include "stmf/path/stall_meter.hpp"
#include "stmf/path/throttle.hpp"
#include "stmf/status/status.hpp"

namespace stmf {

struct Binding;

// Returns how many aborts there have been, at all logical units. Each task is stamped with this count when it arrives,
// and an abort ends the tasks whose stamp is older than it. So an abort need not look for tasks on other threads.
std::uint64_t abort_clock();

// A logical unit as commands see it, from any loop: its access state, its record, its store and the places where
// commands wait. Only its LuController, on the control loop, changes the state, the record and the store.
class Unit {
public:
    // What a command needs to know before it is inside the gate. It fits in one word, so it is read without a lock.
    struct alignas(8) PathState {
        alua::Access access{.held = true};
        scsi::PeerAccess peer_access = scsi::PeerAccess::standby;
        bool descriptor_sense = false;
        // The logical unit has been removed from this node.
        bool gone = false;
        std::uint8_t block_shift = 0;
    };

    explicit Unit(lu::RecordPtr record);

    PathState path_state() const { return path_state_.load(); }
    std::uint32_t block_bytes() const { return 1U << path_state().block_shift; }
    lu::RecordPtr record() const;
    // The caller must be inside the gate, and must have seen from there that the path state is active/optimized.
    lu::Medium medium() const { return {record_.get(), store_}; }
    // Returns the value that abort_clock() took at this unit's latest abort.
    std::uint64_t last_abort() const { return last_abort_.load(); }

    // Returns true if commands are being held. The waiter is then resumed when the hold ends.
    bool wait_while_held(Waiter& waiter);
    // Returns false if the hold has ended already, so that the waiter is about to be resumed.
    bool withdraw_from_hold(Waiter& waiter);

    // Publishes a new state to commands, and resumes those that were held unless the new state holds them too.
    void show(PathState path_state);
    // While the unit is active, the caller must be alone inside the gate.
    void set_record(lu::RecordPtr record);
    void set_store(lu::Store* store) { store_ = store; }
    // Raises unit attentions and aborts commands, for those of this node's nexuses that the notice names.
    void notify(const scsi::Notice& notice);

    // From now on the tracker hears of every write that ends. Null stops that.
    void track_changes(std::shared_ptr<ChangeTracker> tracker);
    // A command calls this once it may have changed the extent, and before it leaves the gate.
    void note_change(const lu::Extent& extent) {
        if (is_tracked_.load()) tell_tracker(extent);
    }

    void count_latency(bool write, std::uint64_t nanoseconds);
    LuTraffic traffic() const;

    const base::Guid guid;
    Gate gate;
    BlockClaims claims;
    StallMeter stall_meter;
    Throttle throttle;
    // The first command to find the store failed sets this, so that the control loop is told only once.
    std::atomic<bool> fault_reported = false;
    // The store's lock can be lost without this node being told.
    std::atomic<bool> may_lose_lock = false;

private:
    friend Binding;
    using Histogram = std::array<std::atomic<std::uint64_t>, latency_bounds_us.size() + 1>;

    void add_binding(Binding& binding);
    void remove_binding(Binding& binding);
    void tell_tracker(const lu::Extent& extent);

    std::atomic<PathState> path_state_;
    std::atomic<std::uint64_t> last_abort_ = 0;
    std::atomic<bool> is_tracked_ = false;
    lu::Store* store_ = nullptr;
    // The first histogram counts reads, and the second counts writes.
    std::array<Histogram, 2> latency_{};

    mutable std::mutex mutex_;
    lu::RecordPtr record_;
    std::list<Waiter*> held_;
    std::vector<Binding*> bindings_;
    Flow traffic_of_past_bindings_;
    std::shared_ptr<ChangeTracker> tracker_;
};

// The range of blocks that a command is going to change, and the unit that those blocks belong to.
struct UnitRange {
    Unit* unit = nullptr;
    BlockClaims::Range range;
};

}  // namespace stmf
