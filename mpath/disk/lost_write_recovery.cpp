#include "mpath/disk/lost_write_recovery.hpp"

#include <cassert>

namespace mpath {
namespace {

// The path's own return, or a failover, ends a lost write more cheaply, so each remedy waits this long for those first.
constexpr Duration reinstatement_delay = std::chrono::milliseconds(250);
constexpr Duration reset_delay = std::chrono::seconds(1);

bool has_commands_in_flight(const Path& path) { return path.session() != nullptr && !path.session()->is_idle(); }

}  // namespace

void LostWriteRecovery::advance() {
    if (reset_state_ == ResetState::draining) return reset_when_drained();
    const TimePoint now = scheduler_.now();
    if (reinstating_session_ || reset_state_ != ResetState::idle || now < next_attempt_at_) return;
    for (const InDoubtWrite& write : in_doubt_.all()) {
        const Path* to_same_port = paths_.first([&](const Path& path) {
            return path.is_verified() && path.index() != write.path && is_known_same_port(path.port(), write.port);
        });
        if (to_same_port != nullptr) {
            if (now - write.since >= reinstatement_delay) return reinstate_session(write, *to_same_port);
        } else if (needs_reset(write, now)) {
            set_reset_state(ResetState::draining);
            return reset_when_drained();
        }
    }
}

// A login with the lost session's ISID, through any portal of its portal group, ends its tasks (RFC 7143, 6.3.5).
void LostWriteRecovery::reinstate_session(const InDoubtWrite& write, const Path& through) {
    LoginParameters login = through.login();
    login.isid = paths_[write.path].login().isid;
    const auto logged_in = [this, asked_at = in_doubt_.sequence(), write] {
        if (reinstating_session_->portal_group() == write.port.portal_group) {
            in_doubt_.on_reinstated(asked_at, write.path, write.port);
        }
        reinstating_session_->log_out({Errc::failed, "it has done its work"});
    };
    const auto ended = [this, disk = scheduler_.keep_alive()](const Error&) {
        reinstating_session_.reset();
        next_attempt_at_ = scheduler_.now() + reinstatement_delay;
        scheduler_.request_review();
    };
    reinstating_session_ = InitiatorSession::start(scheduler_.loop(), std::move(login), {logged_in, ended});
}

bool LostWriteRecovery::needs_reset(const InDoubtWrite& write, TimePoint now) const {
    return settings_.lost_writes == LostWritePolicy::reset && write.solicited &&
           queue_.has_write_waiting_for(write.extent) && now - write.since >= reset_delay && paths_.has_usable_path();
}

// A reset would end this client's own commands too, without a reply, so it waits until none is in flight.
void LostWriteRecovery::reset_when_drained() {
    assert(reset_state_ == ResetState::draining);
    const Path* through = paths_.first_usable();
    if (in_doubt_.all().empty() || through == nullptr) return set_reset_state(ResetState::idle);
    if (paths_.any(has_commands_in_flight)) return;

    set_reset_state(ResetState::resetting);
    events_.report(DiskEvent::Kind::reset,
                   "resetting the disk through " + through->label() + ", to end writes that were lost");
    through->session()->reset_unit(through->address().lun, [this, asked_at = in_doubt_.sequence()](bool succeeded) {
        assert(reset_state_ == ResetState::resetting);
        if (succeeded) in_doubt_.on_unit_reset(asked_at);
        set_reset_state(ResetState::idle);
        next_attempt_at_ = scheduler_.now() + reset_delay;
        scheduler_.request_review();
    });
}

void LostWriteRecovery::set_reset_state(ResetState state) {
    reset_state_ = state;
    paths_.set_quiesced(state != ResetState::idle);
}

void LostWriteRecovery::check_timeouts() {
    if (reinstating_session_) reinstating_session_->check_timeouts(settings_);
}

void LostWriteRecovery::close(const Error& reason) {
    if (reinstating_session_) reinstating_session_->fail(reason);
}

}  // namespace mpath
