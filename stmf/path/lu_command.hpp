#pragma once

#include "stmf/path/binding.hpp"
#include "stmf/path/control.hpp"
#include "stmf/path/extended_copy.hpp"
#include "stmf/path/remote_command.hpp"

namespace stmf {

class HostNexus;

// Takes one task through a logical unit, on the task's data loop. A READ on the unit's owner goes like this:
//
//   submit()     takes an LuCommand from the loop's pool.
//   dispatch()   waits while the unit is held or over its limits, enters its gate, and checks for aborts and unit
//   attentions. execute()    checks the reservations, and calls lu::Request::start(), which reads from the store.
//   finished()   is called by lu::Request when the store is done.
//   complete()   leaves the gate, and hands the task back to the transport.
//
// A command that changes something also claims its blocks first, and checks last that its host is still there. On the
// standby, dispatch() ends in forward() or refuse(), unless the command can be answered from the record.
//
// After every wait the command goes through dispatch() from the top, so it never acts on what it saw before.
class LuCommand final : private lu::Request, private Waiter, private scsi::HostCheck, private RemoteCommand::Listener {
public:
    // Where a task comes from, and where it runs.
    struct Route {
        std::shared_ptr<Binding> binding;
        Control* control = nullptr;
        base::Loop* loop = nullptr;
        // The session is null unless the task comes from a host that is logged in to this node.
        HostNexus* session = nullptr;
        // A task from the peer runs only if the unit is still in the epoch in which the peer sent it.
        std::uint64_t epoch = 0;
        // The task waits only for the claims whose numbers are below that of its own first claim.
        std::uint64_t first_claim_number = 0;
    };

    // Runs the task and completes it, perhaps before returning. A task from the peer that did not run ends with TASK
    // ABORTED.
    static void submit(scsi::Task& task, Route route);
    // Ends the task at once if it is waiting. One that has reached the store runs to its end.
    static void cancel(scsi::Task& task);
    // Runs a task management function that has no task of its own, and holds `keep_alive` until it has ended.
    static void submit_function(scsi::Function function, Route route, std::shared_ptr<void> keep_alive = nullptr);

    // A reservation by RESERVE (6) or (10) ends with its session. This releases it if `session` holds it, and holds
    // `keep_alive` until then. It must be called on `loop`.
    static void end_reservation_of(std::uint64_t session, const std::shared_ptr<Unit>& unit, Control& control,
                                   base::Loop& loop, std::shared_ptr<void> keep_alive = nullptr);
    // Releases a reservation by RESERVE (6) or (10) whose session was on this node and no longer exists.
    static void end_orphaned_reservation(const std::shared_ptr<Unit>& unit, Control& control, base::Loop& loop);

    LuCommand() = default;
    ~LuCommand() override = default;

private:
    // What the command is waiting for, which cancel() must know to take it out of the right queue.
    enum class Stage : std::uint8_t { running, held, throttled, behind_claim, at_gate, awaiting_host, forwarded };

    // The state that starts afresh with each task.
    struct Progress {
        Stage stage = Stage::running;
        Gate::Use use = Gate::Use::shared;
        std::size_t gates_entered = 0;
        bool cancelled = false;
        // The command needs no store, but enters the gate in order to see the changes that are being saved.
        bool waits_for_changes = false;
        bool has_claims = false;
        bool lock_confirmed = false;
        // The host still holds its session. This counts only until the command next waits.
        bool host_confirmed = false;
        // While the command is in the store, the StallMeter counts it in this group.
        std::optional<unsigned> stall_group;
        // The command has reached the store, and so may have changed its blocks.
        bool has_run = false;
        bool has_passed_throttle = false;
        unsigned forward_retries = 0;
        base::TimePoint began;
    };

    // These decide whether, when and where the command runs.
    void dispatch();
    void resume() override;
    bool withdraw();
    bool report_attention();
    std::optional<scsi::Attention> take_attention();
    alua::Verdict verdict(const Unit::PathState& path_state) const;
    bool is_barred_by_view() const;
    bool pass_throttle();
    void check_host();
    void host_checked(bool is_waiting) override;

    // These order the command among the other commands of its units.
    std::span<UnitRange> written_ranges();
    void claim_blocks();
    bool pass_claims();
    void note_changes();
    void drop_claims();
    std::span<Unit* const> units_to_enter() const;
    bool needs_gate() const;
    bool pass_gates();
    void leave_gates();

    // These run the command on this node.
    void execute(const alua::Access& access);
    void finished() override;
    bool speaks_of_reservations() const;
    void confirm_lock();
    void answer(const lu::Record& record, const alua::Access& access);
    void change_record(const lu::Record& record);
    void set_port_groups(const lu::Record& record, const alua::Access& access);
    void run_copy();
    void finish_on_control_loop(std::function<void(base::Done<>)> work, const scsi::Sense& on_failure);
    void enter_store() { progress_.stall_group = unit_->stall_meter.enter(); }
    void leave_store();

    // These have the unit's owner run the command.
    void forward();
    void owner_prepared() override;
    void owner_replied(const proxy::Reply& reply) override;

    // These end the command, after which nothing may touch it.
    void refuse(alua::State state);
    void fail(const scsi::Sense& sense);
    void end(scsi::Status status);
    void complete();

    void count_read_or_write();

    bool is_function() const { return task_->function != scsi::Function::command; }
    bool is_from_peer() const { return route_.binding->kind == Binding::Kind::forwarded; }
    bool is(scsi::Op op) const { return command_ != nullptr && command_->op == op; }
    bool changes_something() const { return command_ != nullptr && command_->effect > scsi::Effect::reads; }
    const lu::Origin& origin() const { return *route_.binding->origin; }

    scsi::Task* task_ = nullptr;
    // The row of the command table is null for a task management function, and for a CDB that the table lacks.
    const scsi::Command* command_ = nullptr;
    Route route_;
    Unit* unit_ = nullptr;
    Progress progress_;
    UnitRange written_;
    RemoteCommand remote_;
    // These two are set while the command waits for its turn under the unit's limits.
    std::optional<Throttle::Ticket> ticket_;
    base::Handle throttle_timer_;
    // Only an EXTENDED COPY has this.
    std::unique_ptr<ExtendedCopy> copy_;
};

}  // namespace stmf
