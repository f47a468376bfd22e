#include "mpath/paths/path.hpp"

#include <cassert>

namespace mpath {
namespace {

constexpr Duration login_retry_delay = std::chrono::milliseconds(250);

}  // namespace

Path::Path(std::size_t index, LoginParameters login, base::Fd isid_lock, const Dependencies& disk)
    : index_(index),
      login_(std::move(login)),
      isid_lock_(std::move(isid_lock)),
      disk_(disk),
      health_(label(), disk.settings, disk.events) {}

void Path::connect() {
    assert(stage_ == Stage::down && !session_);
    if (closed_) return;
    stage_ = Stage::connecting;
    key_state_ = login_.identity.reservation_key == 0 ? KeyState::settled : KeyState::needed;
    login_.solicited = needs_solicited_writes_;
    session_ = InitiatorSession::start(
        disk_.scheduler.loop(), login_,
        {.logged_in = [this] { probe_unit(); },
         .ended = [this, disk = disk_.scheduler.keep_alive()](const Error& reason) { on_session_ended(reason); },
         .attention = [this](const scsi::Sense& attention) { on_unit_attention(attention); },
         .deferred_error = [this](const wire::ScsiReply& reply) { disk_.observer.on_deferred_error(reply); },
         .control_answered =
             [this](const ControlTransfer& transfer) { disk_.observer.on_control_answered(*this, transfer); }});
}

void Path::probe_unit() {
    assert(session_);
    stage_ = Stage::probing;
    // The session may have learnt that the target refuses an offer of CHAP, and the next login need not try that again.
    login_ = session_->login();
    const auto on_result = [this, asked_at = disk_.in_doubt.sequence(),
                            number = ++probes_sent_](Result<UnitInfo> info) {
        if (!session_ || number != probes_sent_) return;
        if (!info) return session_->log_out(info.error());
        on_probed(std::move(*info), asked_at);
    };
    probe(*session_, address().lun, on_result);
}

void Path::on_probed(UnitInfo info, InDoubtWrites::Sequence asked_at) {
    const wire::Identification& found = unit_info_.emplace(std::move(info)).identification;
    // A port that does not name its group was found in the list of groups earlier, and keeps that group.
    const bool keeps_group = !found.port_group && found.relative_port == port_.relative_port;
    port_ = {address().target, session_->portal_group(), found.relative_port,
             keeps_group ? port_.group : found.port_group};
    stage_ = Stage::identified;
    disk_.in_doubt.on_reinstated(asked_at, index_, port_);
    // While the disk is being opened, its opener verifies all paths together.
    if (disk_.unit.is_known()) verify();
    disk_.scheduler.request_review();
}

void Path::verify() {
    assert(stage_ == Stage::identified);
    if (const auto same = disk_.unit.update(*unit_info_, has_matched_size_); !same)
        return session_->log_out(same.error());
    stage_ = Stage::verified;
    last_reply_at_ = disk_.scheduler.now();
    if (unit_info_->medium) has_matched_size_ = true;
    disk_.observer.on_path_verified(*this);
}

void Path::on_session_ended(const Error& reason) {
    const bool was_working = access_.has_value();
    session_.reset();
    stage_ = Stage::down;
    access_.reset();
    has_matched_size_ = false;
    if (closed_) return;

    const TimePoint now = disk_.scheduler.now();
    const bool renewing = std::exchange(renewing_login_, false);
    if (!renewing) health_.on_session_failed(reason, disk_.unit.is_known(), now);
    next_attempt_at_ = was_working ? now : now + login_retry_delay;
    if (was_working) {
        lost_at_ = now;
        // A path that was working is tried again at once, because often only its connection has gone.
        disk_.scheduler.post([this, renewing] {
            disk_.observer.on_access_may_have_changed();
            const bool fails_back = !disabled_ && disk_.settings.failback == Failback::automatic;
            if (!session_ && (renewing || fails_back)) connect();
        });
    }
    disk_.scheduler.request_review();
}

void Path::close(const Error& reason) {
    closed_ = true;
    if (session_) session_->log_out(reason);
    isid_lock_ = {};
}

void Path::renew_login_if_needed() {
    if (!needs_new_login() || !access_ || !session_->is_idle() || renewing_login_) return;
    renewing_login_ = true;
    session_->log_out({Errc::failed, "logging in again"});
}

void Path::send_control(wire::ControlCommand command, InitiatorSession::ReplyHandler on_reply) {
    assert(session_);
    session_->send_control(address().lun, std::move(command), std::move(on_reply));
}

void Path::test_unit_ready() {
    if (std::exchange(testing_, true)) return;
    send_control(wire::test_unit_ready(), [this](const wire::ScsiReply& reply, base::Bytes) {
        testing_ = false;
        if (!session_) return;
        const ReplyClass reply_class = classify(reply);
        if (reply_class == ReplyClass::unit_changed) return probe_unit();
        const bool works = reply_class != ReplyClass::fault && reply.sense != scsi::sense::unavailable;
        if (health_.is_faulty() && works) restore();
        last_reply_at_ = disk_.scheduler.now();
        disk_.observer.on_path_ready();
    });
}

void Path::on_unit_attention(const scsi::Sense& attention) {
    disk_.observer.on_unit_attention(*this, attention);
    if (!session_) return;
    if (changes_unit(attention)) {
        probe_unit();
    } else if (changes_access(attention)) {
        disk_.observer.on_access_may_have_changed();
    }
}

void Path::set_access(AluaState access) {
    const bool was_unknown = !std::exchange(access_, access);
    if (was_unknown && health_.problem()) restore();
}

void Path::set_enabled(bool enabled) {
    disabled_ = !enabled;
    if (enabled) health_.clear_damping();
}

void Path::mark_faulty() {
    if (health_.problem()) return;
    health_.mark_faulty(disk_.scheduler.now());
    disk_.scheduler.request_review();
}

void Path::restore() {
    health_.restore(disk_.scheduler.now());
    disk_.scheduler.request_review();
}

}  // namespace mpath
