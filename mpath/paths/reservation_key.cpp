#include "mpath/paths/reservation_key.hpp"

#include <cassert>

namespace mpath {
namespace {

using KeyState = Path::KeyState;

bool is_registering(const Path& path) { return path.session() != nullptr && path.key_state() == KeyState::registering; }

}  // namespace

void ReservationKey::register_if_needed(Path& path) {
    assert(path.is_verified());
    if (path.key_state() != KeyState::needed) return;
    // Two paths that registered at once would each take the other's copy of the key to mean that it was not preempted.
    if (history_ == KeyHistory::held && paths_.any(is_registering)) return;
    path.set_key_state(KeyState::registering);
    const auto is_other_unconfirmed = [&](const Path& other) {
        return &other != &path && attempts_[other.index()].is_unconfirmed;
    };
    const RegistrationHistory history{history_, attempts_[path.index()].is_unconfirmed,
                                      std::count_if(paths_.begin(), paths_.end(), is_other_unconfirmed)};
    register_key(
        *path.session(), key_, history,
        [this, &path](RegistrationResult result, const wire::ScsiReply& reply) { on_result(path, result, reply); });
}

void ReservationKey::on_result(Path& path, RegistrationResult result, const wire::ScsiReply& reply) {
    LastAttempt& attempt = attempts_[path.index()];
    attempt.is_unconfirmed = result == RegistrationResult::unconfirmed;
    if (result == RegistrationResult::registered && history_ == KeyHistory::never_held) history_ = KeyHistory::held;
    if (result == RegistrationResult::preempted) on_preempted(path);
    if (path.session() == nullptr) return;
    if (result == RegistrationResult::unsupported) {
        return path.session()->fail(
            {Errc::invalid_property, "the disk has no persistent reservations; use a port without a reservation key"});
    }
    attempt.reply = reply;
    const bool is_settled = result == RegistrationResult::registered || result == RegistrationResult::preempted;
    path.set_key_state(is_settled ? KeyState::settled : KeyState::needed);
    scheduler_.request_review();
    if (paths_.is_quiesced()) return;
    // Other paths may have waited for this one. A path that keeps being refused must not always go before them.
    for (Path& next : paths_) {
        if (next.is_verified() && (is_settled || next.index() > path.index())) register_if_needed(next);
    }
}

void ReservationKey::on_unit_attention(Path& path, const scsi::Sense& attention) {
    if (key_ == 0 || history_ != KeyHistory::held) return;
    if (reports_preemption(attention)) {
        on_preempted(path);
    } else if (reports_reset(attention) && path.session() != nullptr && path.key_state() == KeyState::settled) {
        // The unit may have restarted behind the session, and forgotten its keys.
        path.set_key_state(KeyState::needed);
    }
}

void ReservationKey::on_preempted(const Path& path) {
    if (std::exchange(history_, KeyHistory::preempted) == KeyHistory::preempted) return;
    events_.report(DiskEvent::Kind::preempted, path.label() +
                                                   ": another host has removed the reservation key, so it is not "
                                                   "registered again until the disk is next opened");
}

bool ReservationKey::awaits_first_reply(const Path& path) const {
    return path.key_state() != KeyState::settled && !attempts_[path.index()].reply;
}

std::string ReservationKey::problem(const Path& path) const {
    const std::optional<wire::ScsiReply>& reply = attempts_[path.index()].reply;
    if (path.key_state() == KeyState::settled || !reply || reply->good()) return "";
    return "the disk has not taken the reservation key: " + reply->text() + "; see the target's log";
}

}  // namespace mpath
