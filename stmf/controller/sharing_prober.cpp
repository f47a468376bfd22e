#include "stmf/controller/sharing_prober.hpp"

#include "stmf/node/node.hpp"
#include "stmf/store/survey.hpp"

namespace stmf {

using alua::Sharing;

void SharingProber::start() {
    const alua::Ownership& ownership = lu_.ownership();
    const bool stands_by = ownership.peer().is_active() && ownership.announced_role() == alua::AnnouncedRole::idle;
    if (stands_by && !is_probing_ && !lu_.is_retired()) run_probe().detach();
}

base::Task<> SharingProber::run_probe() {
    Node& node = lu_.node();
    node.lus.note_probe(lu_.guid());
    is_probing_ = true;
    last_start_ = node.loop().now();
    const LocalNode local = node.local();
    const lu::RecordPtr probed = lu_.record();
    const Probe found = co_await lu_.on_worker([&] { return probe(local, *probed); });
    is_probing_ = false;
    if (lu_.ownership().announced_role() == alua::AnnouncedRole::idle) conclude(found, *probed);
    node.waits.recheck();
}

void SharingProber::conclude(const Probe& found, const lu::Record& probed) {
    lu_.record_keeper.note_meta_file(found.meta_file);
    const bool saw_lock = found.reach == alua::Reach::same_with_lock;
    if (probed != *lu_.record() || !lu_.ownership().peer().is_active()) {
        // The probe is out of date. But a lock that was seen shows that locks reach, even if its holder has died since.
        if (saw_lock && probed.path == lu_.record()->path) set_sharing(Sharing::locks_reach, "");
        return start();
    }
    const std::optional<Sharing> sharing =
        check_.conclude({found.reach, probed.owner.lock_token, probed.sequence}, lu_.ownership().sharing());
    // A report of `unknown` asks the owner to save the metadata again.
    if (!sharing) return report(Sharing::unknown);

    if (saw_lock && found.lock_may_expire) lu_.owner_watch.start();
    set_sharing(*sharing, found.problem);
    report(*sharing, found.problem);
    if (alua::is_out_of_reach(*sharing)) {
        constexpr std::chrono::seconds retry_delay{1};
        retry_timer_ = lu_.node().loop().after(retry_delay, [this] { start(); });
    }
}

void SharingProber::retry_if_unreachable() {
    if (lu_.ownership().sharing() != Sharing::unreachable || !lu_.ownership().peer().is_active()) return;
    lu_.handle_event(alua::event::SharingFound{Sharing::unknown});
    start();
}

void SharingProber::report_unreachable(const std::string& problem) {
    if (problem_ == problem) return;
    set_sharing(Sharing::unreachable, problem);
    report(Sharing::unreachable, problem);
}

void SharingProber::report(Sharing sharing, const std::string& problem) {
    lu_.node().peer.send(proxy::SharingReport{lu_.guid(), sharing, problem, lu_.record()->owner.lock_token});
}

base::Task<> SharingProber::probe_destination(lu::Record record) {
    const LocalNode local = lu_.node().local();
    const Probe found = co_await lu_.on_worker([&] { return probe(local, record); });
    const Sharing sharing = alua::SharingCheck().conclude({found.reach}, Sharing::unknown).value_or(Sharing::no_locks);
    destination_ = proxy::SharingReport{lu_.guid(), sharing, found.problem, record.owner.lock_token};
    lu_.node().peer.send(proxy::DestinationReport{*destination_});
}

bool SharingProber::has_seen_lock_of(const lu::Record& record) const {
    return destination_ && destination_->lock_token == record.owner.lock_token &&
           destination_->sharing == Sharing::locks_reach;
}

// What was known of the former store says nothing of this one. But a standby that has seen the new lock beforehand can
// take over from the first moment.
void SharingProber::on_new_paths(const lu::Record& record) {
    check_ = {};
    set_sharing(has_seen_lock_of(record) ? Sharing::locks_reach : Sharing::unknown, "");
}

// The other node may still count on `no_locks`, so that stands.
void SharingProber::on_relocation_found(const lu::Record& record) {
    if (has_seen_lock_of(record) || lasting_sharing() != Sharing::no_locks) return on_new_paths(record);
    check_ = {};
    set_sharing(Sharing::no_locks, "");
}

base::Task<std::optional<proxy::SharingReport>> SharingProber::ask_about_destination(const lu::Record& record) {
    constexpr std::chrono::seconds limit{10};
    Node& node = lu_.node();
    const std::uint64_t lock_token = record.owner.lock_token;
    const auto is_answered = [this, lock_token] { return destination_ && destination_->lock_token == lock_token; };
    node.peer.send(proxy::DestinationProbe{lu::encode(record)});
    co_await node.waits.until([&] { return is_answered() || !node.peer.is_listed(); }, limit);
    co_return is_answered() ? destination_ : std::nullopt;
}

void SharingProber::on_destination_report(const proxy::SharingReport& report) {
    destination_ = report;
    lu_.node().waits.recheck();
}

void SharingProber::on_report(const proxy::SharingReport& report) {
    if (report.lock_token != 0 && report.lock_token == ignored_lock_token_) return;
    if (report.sharing == Sharing::unknown) {
        if (lu_.ownership().store_is_open()) save_metadata_again().detach();
        return;
    }
    // A peer that has lost the store may still act on what it found before, so `no_locks` stands.
    const bool keeps_no_locks = alua::is_out_of_reach(report.sharing) && lu_.ownership().sharing() == Sharing::no_locks;
    set_sharing(keeps_no_locks ? Sharing::no_locks : report.sharing, report.detail);
}

// If either save fails, the standby simply does not conclude that a fence would be proof.
base::Task<> SharingProber::save_metadata_again() {
    const base::Result<void> saved = co_await lu_.save_no_locks_if_needed();
    if (!saved) co_return;
    lu_.node().peer.send(proxy::NoLocksSaved{lu_.guid()});
    lu_.record_keeper.save_again().detach();
}

Sharing SharingProber::lasting_sharing() const { return check_.lasting(lu_.ownership().sharing()); }

void SharingProber::set_sharing(Sharing sharing, const std::string& problem) {
    check_.note_change(lu_.ownership().sharing(), sharing);
    problem_ = problem;
    lu_.health.report_changes();
    if (sharing == lu_.ownership().sharing()) return;
    lu_.handle_event(alua::event::SharingFound{sharing});
    if (!lu_.is_retired()) lu_.record_keeper.save_copy();
}

}  // namespace stmf
