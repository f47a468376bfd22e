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
    PeerLink& peer = lu_.node().peer;
    const std::optional<Sharing> sharing =
        check_.conclude({found.reach, probed.owner.lock_token, probed.sequence}, lu_.ownership().sharing());
    // A report of `unknown` asks the owner to save the metadata again.
    if (!sharing) return peer.send(proxy::SharingReport{lu_.guid(), Sharing::unknown});

    if (saw_lock && found.lock_may_expire) lu_.owner_watch.start();
    set_sharing(*sharing, found.problem);
    peer.send(proxy::SharingReport{lu_.guid(), *sharing, found.problem});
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
    lu_.node().peer.send(proxy::SharingReport{lu_.guid(), Sharing::unreachable, problem});
}

void SharingProber::on_report(const proxy::SharingReport& report) {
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
