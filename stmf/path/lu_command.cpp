#include "stmf/path/lu_command.hpp"

#include <algorithm>
#include <cassert>

#include "base/pool.hpp"
#include "scsi/reply.hpp"
#include "stmf/path/answers.hpp"
#include "stmf/path/host_nexus.hpp"

namespace stmf {
namespace {

using alua::Verdict;
using scsi::Effect;
using scsi::Op;

// A forwarded task comes back without having run when the unit moves or the link is lost. Its next try then takes
// another way, so a few are enough.
constexpr unsigned max_forward_retries = 3;

// A task that the framework makes for itself, and that no transport waits for.
class FunctionTask final : public scsi::Task {
public:
    void complete() override { delete this; }

    std::shared_ptr<void> keep_alive;
};

}  // namespace

void LuCommand::submit(scsi::Task& task, Route route) {
    assert(route.binding != nullptr && route.control != nullptr && route.loop != nullptr);
    LuCommand& command = base::Pool<LuCommand>::take();
    task.progress = &command;
    command.task_ = &task;
    command.unit_ = route.binding->unit.get();
    command.home = route.loop;
    command.route_ = std::move(route);
    command.progress_ = {.began = command.home->now()};
    const auto found = scsi::find_command(task.cdb);
    command.command_ = found && !command.is_function() ? *found : nullptr;
    if (command.is(Op::extended_copy)) {
        command.copy_ = std::make_unique<ExtendedCopy>(task, *command.unit_, command.route_.session,
                                                       command.route_.control->catalog());
    }
    command.claim_blocks();
    command.dispatch();
}

void LuCommand::cancel(scsi::Task& task) {
    auto* command = static_cast<LuCommand*>(task.progress);
    // A task management function, such as a reset, always runs to its end.
    if (command == nullptr || command->is_function() || std::exchange(command->progress_.cancelled, true)) return;
    if (command->progress_.stage == Stage::forwarded) {
        command->remote_.cancel();
    } else if (command->withdraw()) {
        command->end(scsi::Status::task_aborted);
    }
}

void LuCommand::submit_function(scsi::Function function, Route route, std::shared_ptr<void> keep_alive) {
    assert(function != scsi::Function::command);
    auto* task = new FunctionTask;
    task->function = function;
    task->keep_alive = std::move(keep_alive);
    submit(*task, std::move(route));
}

void LuCommand::end_reservation_of(std::uint64_t session, const std::shared_ptr<Unit>& unit, Control& control,
                                   base::Loop& loop, std::shared_ptr<void> keep_alive) {
    const lu::RecordPtr record = unit->record();
    const auto& legacy = record->reservations.legacy;
    if (!legacy || legacy->session != session) return;
    auto holder = std::make_shared<const lu::Origin>(lu::Origin{legacy->nexus, {}, 0, legacy->node, session});
    submit_function(scsi::Function::nexus_loss,
                    {std::make_shared<Binding>(unit, std::move(holder), Binding::Kind::internal), &control, &loop},
                    std::move(keep_alive));
}

void LuCommand::end_orphaned_reservation(const std::shared_ptr<Unit>& unit, Control& control, base::Loop& loop) {
    const lu::RecordPtr record = unit->record();
    const auto& legacy = record->reservations.legacy;
    const Catalog& catalog = control.catalog();
    if (legacy && legacy->node == catalog.directory()->node && !catalog.has_session(legacy->session)) {
        end_reservation_of(legacy->session, unit, control, loop);
    }
}

// The checks come in SAM-5's order: unit attentions, then the access state, and then, in execute(), reservations.
void LuCommand::dispatch() {
    for (;;) {
        progress_.stage = Stage::running;
        const Unit::PathState path_state = unit_->path_state();
        if (progress_.cancelled || route_.binding->has_aborted(*task_)) return end(scsi::Status::task_aborted);
        if (path_state.gone) {
            return is_from_peer() ? end(scsi::Status::task_aborted) : fail(scsi::sense::lun_not_supported);
        }

        // Commands are held while the unit moves between the nodes. They wait outside the gate, which the move needs.
        if (path_state.access.held) {
            leave_gates();
            progress_.stage = Stage::held;
            if (unit_->wait_while_held(*this)) return;
            continue;
        }

        // The state may change until the command is inside the gate, so it is read again from there.
        const bool active = path_state.access.here == alua::State::optimized;
        if (active && needs_gate() && progress_.gates_entered < units_to_enter().size()) {
            if (unit_->throttle.is_on() && !pass_throttle()) return;
            if (pass_claims() && pass_gates()) continue;
            return;
        }
        if (!active) leave_gates();

        // If the unit has moved since the peer sent this command, newer writes may have landed in the meantime.
        if (is_from_peer() && (!active || route_.epoch != unit_->record()->owner.epoch)) {
            return end(scsi::Status::task_aborted);
        }
        if (report_attention()) return;
        if (!is_function() && command_ == nullptr) return fail(scsi::find_command(task_->cdb).error());

        const Verdict action = verdict(path_state);
        if (action != Verdict::refuse && is_barred_by_view()) return fail(scsi::sense::write_protected);
        const bool needs_host = changes_something() || is(Op::set_port_groups);
        if (action != Verdict::refuse && needs_host && !progress_.host_confirmed) {
            progress_.stage = Stage::awaiting_host;
            return check_host();
        }
        switch (action) {
            case Verdict::run: return execute(path_state.access);
            case Verdict::forward: return forward();
            case Verdict::refuse: return refuse(path_state.access.here);
        }
    }
}

void LuCommand::resume() {
    // A gate resumes a waiter only after it has let it in.
    if (progress_.stage == Stage::at_gate) ++progress_.gates_entered;
    progress_.host_confirmed = false;
    dispatch();
}

// Takes the command out of the queue that it waits in. Returns false if it is running, or is about to be resumed.
bool LuCommand::withdraw() {
    switch (progress_.stage) {
        case Stage::held: return unit_->withdraw_from_hold(*this);
        case Stage::throttled: return true;
        case Stage::at_gate: return units_to_enter()[progress_.gates_entered]->gate.withdraw(*this);
        case Stage::behind_claim:
            return std::any_of(written_ranges().begin(), written_ranges().end(),
                               [this](UnitRange& written) { return written.unit->claims.withdraw(*this); });
        case Stage::awaiting_host: return true;
        default: return false;
    }
}

// Ends the command with a pending unit attention and returns true, if there is one to report (SAM-5, 5.14).
bool LuCommand::report_attention() {
    if (is_function() || is(Op::inquiry) || is(Op::request_sense)) return false;
    const auto attention = take_attention();
    if (!attention) return false;
    // After a reset or a change of the mode parameters the host may not know the value of D_SENSE, so those unit
    // attentions are always in fixed format (SPC-4, 4.5.1).
    const bool fixed = attention <= scsi::Attention::reset || attention == scsi::Attention::mode_parameters_changed;
    scsi::set_sense(*task_, scsi::sense_of(*attention), !fixed && unit_->path_state().descriptor_sense);
    complete();
    return true;
}

std::optional<scsi::Attention> LuCommand::take_attention() {
    const auto attention = route_.binding->attentions.take();
    if (attention || route_.session == nullptr || !route_.session->take_luns_changed()) return attention;
    return scsi::Attention::luns_changed;
}

Verdict LuCommand::verdict(const Unit::PathState& path_state) const {
    const alua::State state = path_state.access.here;
    if (!is_function()) return alua::admit(*command_, state, path_state.peer_access);
    if (state == alua::State::optimized) return Verdict::run;
    return state == alua::State::transitioning ? Verdict::refuse : Verdict::forward;
}

// A host that may only read must not keep others from writing either, as a reservation or a mode page could. An
// EXTENDED COPY is judged by its destinations.
bool LuCommand::is_barred_by_view() const { return route_.binding->read_only && changes_something() && !copy_; }

// Returns false if the command now waits for its turn. It does so outside the gate, and wakes now and then to see
// whether it has been aborted, or the unit or its limits have changed.
bool LuCommand::pass_throttle() {
    constexpr std::chrono::milliseconds longest_sleep{100};
    const bool is_write = command_ != nullptr && command_->changes_data();
    const bool is_read = is(Op::read_10) || is(Op::read_16) || is(Op::read_12) || is(Op::read_6);
    const bool is_verify = is(Op::verify_10) || is(Op::verify_16) || is(Op::verify_12);
    Throttle& throttle = unit_->throttle;
    if (!is_write && changes_something()) throttle.release_waiting_writes();
    if (!(is_write || is_read || is_verify) || progress_.has_passed_throttle || progress_.gates_entered != 0)
        return true;
    const base::TimePoint now = home->now();
    if (!ticket_ || !throttle.is_valid(*ticket_)) {
        ticket_ = throttle.take_ticket(now, std::min(task_->expected_bytes, scsi::max_transfer_bytes), is_write);
    }
    progress_.has_passed_throttle = ticket_->due <= now || (is_write && throttle.is_released(*ticket_));
    if (progress_.has_passed_throttle) return true;
    progress_.stage = Stage::throttled;
    throttle_timer_ = home->after(std::min<base::Duration>(ticket_->due - now, longest_sleep), [this] { resume(); });
    return false;
}

// Asks the transport whether the host still holds its session. The command's blocks are claimed by now, so a retry that
// the host sends after this check waits for the command. If the host gave up before the check, the check shows it.
void LuCommand::check_host() {
    task_->host_check = this;
    task_->check_host();
}

void LuCommand::host_checked(bool is_waiting) {
    if (progress_.stage == Stage::forwarded) return is_waiting ? remote_.commit() : remote_.cancel();
    // BUSY makes a host that is there after all send the command again.
    if (!is_waiting) return end(scsi::Status::busy);
    progress_.host_confirmed = true;
    dispatch();
}

std::span<UnitRange> LuCommand::written_ranges() {
    if (copy_) return copy_->destinations();
    return {&written_, changes_something() ? 1U : 0U};
}

// Blocks are claimed before any wait, so that commands which overlap keep their order however long they wait.
void LuCommand::claim_blocks() {
    assert(!progress_.has_claims);
    if (!changes_something()) return;
    written_.unit = unit_;
    written_.range.extent = lu::footprint(*command_, task_->cdb, task_->data.bytes(), unit_->block_bytes());
    // ForwardedCommands has already claimed the blocks of a command from the peer.
    if (is_from_peer() || written_ranges().empty()) return;
    for (UnitRange& written : written_ranges()) written.unit->claims.add(written.range);
    route_.first_claim_number = written_ranges().front().range.number;
    progress_.has_claims = true;
}

// Returns false if the command now waits for an earlier one that changes the same blocks.
bool LuCommand::pass_claims() {
    if (progress_.gates_entered != 0) return true;
    progress_.stage = Stage::behind_claim;
    return std::none_of(written_ranges().begin(), written_ranges().end(), [this](UnitRange& written) {
        return written.unit->claims.wait(*this, written.range.extent, route_.first_claim_number);
    });
}

// An UNMAP claims all that lies between its descriptors, which a copy of the disk must not take for changed.
void LuCommand::note_changes() {
    if (!is(Op::unmap)) {
        for (const UnitRange& written : written_ranges()) written.unit->note_change(written.range.extent);
        return;
    }
    for (const lu::Extent& extent : lu::unmapped_extents(task_->data.bytes(), unit_->block_bytes()))
        unit_->note_change(extent);
}

void LuCommand::drop_claims() {
    if (!std::exchange(progress_.has_claims, false)) return;
    for (UnitRange& written : written_ranges()) written.unit->claims.remove(written.range);
}

std::span<Unit* const> LuCommand::units_to_enter() const {
    return copy_ ? copy_->units_to_enter() : std::span<Unit* const>(&unit_, 1);
}

bool LuCommand::needs_gate() const {
    return is_function() || progress_.waits_for_changes || (command_ != nullptr && command_->effect != Effect::none);
}

// Enters the gates that the command is not yet inside. Returns false if it now waits at one of them.
bool LuCommand::pass_gates() {
    const Effect effect = command_ != nullptr ? command_->effect : Effect::control;
    progress_.use = effect == Effect::updates || effect == Effect::control ? Gate::Use::alone : Gate::Use::shared;
    progress_.stage = Stage::at_gate;
    for (; progress_.gates_entered < units_to_enter().size(); ++progress_.gates_entered) {
        if (!units_to_enter()[progress_.gates_entered]->gate.enter(*this, progress_.use)) return false;
    }
    return true;
}

void LuCommand::leave_gates() {
    const std::size_t entered = std::exchange(progress_.gates_entered, 0);
    for (Unit* unit : units_to_enter().first(entered)) unit->gate.leave(progress_.use);
}

void LuCommand::execute(const alua::Access& access) {
    // The record cannot change while the command is inside the gate. Outside it, a reference keeps the record alive.
    const bool in_gate = progress_.gates_entered != 0;
    const lu::RecordPtr snapshot = in_gate ? nullptr : unit_->record();
    const lu::Record& record = in_gate ? *unit_->medium().record : *snapshot;
    if (is_function()) return change_record(record);

    const bool conflicts = record.reservations.conflicts(origin().nexus, lu::reservation_rule(*command_, task_->cdb));
    const bool in_doubt = (conflicts || speaks_of_reservations()) && !progress_.lock_confirmed &&
                          access.here == alua::State::optimized && unit_->may_lose_lock;
    // A release may be in the middle of being saved, as after a logout. Going through the gate waits for it.
    if ((conflicts || in_doubt) && !in_gate && !std::exchange(progress_.waits_for_changes, true)) return dispatch();
    if (in_doubt) return confirm_lock();
    if (conflicts) return end(scsi::Status::reservation_conflict);

    if (is(Op::set_port_groups)) return set_port_groups(record, access);
    if (copy_) return run_copy();
    switch (command_->effect) {
        case Effect::none: return answer(record, access);
        case Effect::control: return change_record(record);
        default:
            assert(in_gate);
            if (record.unfinished_rollback) return fail(scsi::sense::becoming_ready);
            progress_.has_run = true;
            enter_store();
            // The store shares the loop's time fairly between flows, and each session is one flow.
            flow = route_.session;
            return lu::Request::start(*task_, *command_, unit_->medium(), *home);
    }
}

// The store is done, and the task has its reply.
void LuCommand::finished() {
    const bool failed = task_->status != scsi::Status::good;
    if (!failed && command_->changes_data()) unit_->stall_meter.write_ended();
    if (failed && unit_->medium().store->trouble() != lu::Fault::none && !unit_->fault_reported.exchange(true)) {
        Control* control = route_.control;
        control->loop().post([control, guid = unit_->guid] { control->store_failed(guid); });
    }
    complete();
}

// Tells whether the command's reply could depend on the reservations even though it does not conflict with them.
bool LuCommand::speaks_of_reservations() const {
    return command_->effect == Effect::control ||
           (command_->effect == Effect::none && command_->reserved == scsi::Reserved::as_query);
}

// An owner that has been replaced without noticing has out-of-date reservations, and no host tries another path after a
// reservation conflict. So the owner makes sure of its lock before it answers from them.
void LuCommand::confirm_lock() {
    lu::Store* store = unit_->medium().store;
    enter_store();
    store->workers().run(
        *home, [store] { return store->revocable_lock()->still_locked(); },
        [this](bool locked) {
            leave_store();
            progress_.lock_confirmed = locked;
            progress_.host_confirmed = false;
            if (locked) return dispatch();
            scsi::set_sense(*task_, scsi::sense::communication_failure, unit_->path_state().descriptor_sense);
            finished();
        });
}

void LuCommand::answer(const lu::Record& record, const alua::Access& access) {
    const auto directory = route_.control->catalog().directory();
    const UnitSnapshot snapshot{record, access, *directory};
    if (is(Op::request_sense)) {
        answer_request_sense(*task_, take_attention(), snapshot);
    } else {
        answer_from_record(*task_, *command_, *route_.binding, snapshot);
    }
    complete();
}

// Runs a command or a function that may change the record, such as MODE SELECT, a reservation or a reset. It ends only
// once the change has been saved.
void LuCommand::change_record(const lu::Record& record) {
    assert(progress_.gates_entered == 1 && progress_.use == Gate::Use::alone);
    const auto directory = route_.control->catalog().directory();
    auto change = is_function() ? lu::manage(*task_, record, origin())
                                : lu::control(*task_, {*command_, record, origin(), directory->ports});
    if (!change) return complete();
    // Control::commit() leaves the gate on the command's behalf.
    progress_.gates_entered = 0;
    finish_on_control_loop(
        [this, made = std::move(*change)](base::Done<> done) { route_.control->commit(*unit_, made, std::move(done)); },
        scsi::sense::communication_failure);
}

void LuCommand::set_port_groups(const lu::Record& record, const alua::Access& access) {
    const auto directory = route_.control->catalog().directory();
    const auto owner = requested_owner(*task_, {record, access, *directory});
    if (!owner) return fail(owner.error());
    if (!*owner) return complete();
    // The move needs the gate to itself.
    leave_gates();
    const bool here = *owner == directory->node;
    finish_on_control_loop(
        [this, here](base::Done<> done) { route_.control->move(unit_->guid, here, origin().nexus, std::move(done)); },
        scsi::sense::set_port_groups_failed);
}

void LuCommand::run_copy() {
    if (!copy_->prepare(*task_, origin().nexus)) return complete();
    progress_.has_run = true;
    // A copy between several stores is not watched for stalls, since there is no telling which store is slow.
    if (copy_->units_to_enter().size() == 1) enter_store();
    copy_->run(*home, [this](const scsi::Result<>& result) { result ? complete() : fail(result.error()); });
}

// Runs `work` on the control loop, and ends the command on its own loop with the result that `work` reports.
void LuCommand::finish_on_control_loop(std::function<void(base::Done<>)> work, const scsi::Sense& on_failure) {
    route_.control->loop().post([this, work = std::move(work), on_failure] {
        work([this, on_failure](const base::Result<void>& result) {
            const bool succeeded = static_cast<bool>(result);
            const scsi::Sense sense =
                !succeeded && result.error().code == base::Errc::no_space ? scsi::sense::no_space : on_failure;
            home->post([this, succeeded, sense] { succeeded ? complete() : fail(sense); });
        });
    });
}

void LuCommand::leave_store() {
    if (const auto group = std::exchange(progress_.stall_group, std::nullopt)) unit_->stall_meter.leave(*group);
}

void LuCommand::forward() {
    assert(!is_from_peer() && progress_.gates_entered == 0);
    if (copy_) {
        if (const auto error = copy_->error()) return fail(*error);
    }
    // The owner claims the blocks instead. A claim that stayed here could hold back a command from the peer, while this
    // command waits for that one on the peer.
    drop_claims();
    progress_.stage = Stage::forwarded;
    const auto arrival = changes_something() ? std::optional(progress_.began) : std::nullopt;
    remote_.send(*task_, *route_.binding, arrival, *route_.control, *home, *this);
}

// The owner has now claimed the blocks, so it is this check that orders the command before a retry on another path.
void LuCommand::owner_prepared() { route_.binding->has_aborted(*task_) ? remote_.cancel() : check_host(); }

void LuCommand::owner_replied(const proxy::Reply& reply) {
    progress_.stage = Stage::running;
    progress_.host_confirmed = false;
    task_->host_check = nullptr;
    if (reply.outcome == proxy::Outcome::answered) {
        const bool only_read = command_ != nullptr && command_->data == scsi::Data::in;
        if (only_read && route_.binding->has_aborted(*task_)) return end(scsi::Status::task_aborted);
        scsi::set_data(*task_, reply.data);
        task_->status = reply.status;
        task_->sense = scsi::SenseData(reply.sense);
        task_->wanted_bytes = reply.wanted_bytes;
        return complete();
    }
    // Only the host may repeat a change that may have run, since it alone knows whether it has gone on without it.
    if (reply.outcome == proxy::Outcome::lost && changes_something()) return fail(scsi::sense::communication_failure);
    if (++progress_.forward_retries <= max_forward_retries) {
        claim_blocks();
        return dispatch();
    }
    const bool has_owner =
        reply.outcome == proxy::Outcome::not_run && unit_->path_state().access.here == alua::State::non_optimized;
    has_owner && !is_function() ? end(scsi::Status::busy) : refuse(alua::State::standby);
}

// Ends a task that neither node can run in this access state.
void LuCommand::refuse(alua::State state) {
    if (!is_function()) return fail(alua::refusal(state));
    // Even with no owner to tell, a reset still aborts commands and raises unit attentions on this node.
    const auto change = lu::manage(*task_, *unit_->record(), origin());
    if (change) unit_->notify(change->notice);
    complete();
}

void LuCommand::fail(const scsi::Sense& sense) {
    scsi::set_sense(*task_, sense, unit_->path_state().descriptor_sense);
    complete();
}

void LuCommand::end(scsi::Status status) {
    scsi::set_status(*task_, status);
    complete();
}

// Every command ends here. It gives up what it holds, hands the task back to the transport and returns to the pool.
void LuCommand::complete() {
    scsi::Task& task = *task_;
    if (route_.session != nullptr) count_read_or_write();
    if (copy_) {
        const bool failed = task.status != scsi::Status::good;
        if (const auto results = copy_->results(failed)) route_.binding->copy_results = results;
    }
    if (progress_.has_run) note_changes();
    if (task.direction != scsi::Data::in) task.data = {};
    task.progress = nullptr;
    task.host_check = nullptr;
    if (ticket_) {
        if (!progress_.has_passed_throttle) unit_->throttle.give_back(*ticket_);
        ticket_.reset();
        throttle_timer_.reset();
    }
    leave_store();
    drop_claims();
    // A zero-copy read stays inside the gate while the transport sends its pages. Otherwise they could be unmapped, or
    // be changed by a command that runs alone.
    const bool is_zero_copy = task.zero_copy != nullptr;
    if (!is_zero_copy) leave_gates();
    task.complete();
    if (is_zero_copy) end_zero_copy();
    leave_gates();
    copy_.reset();
    route_.binding.reset();
    base::Pool<LuCommand>::give(*this);
}

void LuCommand::count_read_or_write() {
    const bool write = is(Op::write_10) || is(Op::write_16) || is(Op::write_12) || is(Op::write_6);
    if (!write && !is(Op::read_10) && !is(Op::read_16) && !is(Op::read_12) && !is(Op::read_6)) return;
    const auto nanoseconds =
        static_cast<std::uint64_t>(std::chrono::nanoseconds(home->now() - progress_.began).count());
    IoCounters& counters = write ? route_.binding->writes : route_.binding->reads;
    counters.add(task_->status != scsi::Status::good, std::min(task_->wanted_bytes, task_->expected_bytes),
                 nanoseconds);
    unit_->count_latency(write, nanoseconds);
}

}  // namespace stmf
