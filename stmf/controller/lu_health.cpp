#include "stmf/controller/lu_health.hpp"

#include "base/log.hpp"
#include "base/strings/input.hpp"
#include "base/strings/text.hpp"
#include "stmf/node/node.hpp"
#include "stmf/store/survey.hpp"

namespace stmf {
namespace {

// The copy's backup option keeps whatever has been put at the path since the store was deleted.
std::string rescue_advice(const lu::Record& record, const std::string& open_path) {
    const lu::Properties& properties = record.properties;
    std::string options =
        fmt::format("-p guid={} -p blk={} -s {}", record.guid.text(), properties.block_bytes, properties.size_bytes);
    if (!properties.serial.empty()) options += " -p serial=" + base::shell_word(properties.serial);
    return fmt::format(
        "stop the hosts' writes, save it with 'cp -p --sparse=always --backup=numbered {} {}', and then run "
        "delete-lu -k and import-lu, or, if its metadata is gone too, create-lu {}",
        open_path, base::shell_word(record.path), options);
}

struct Examination {
    std::string problem;
    std::string how_to_save;
};

// This blocks. It takes hold of the store only when something is wrong, since a hand-over cannot unlock it meanwhile.
Examination examine_paths(const LocalNode& local, const LuCopy& known, const std::weak_ptr<lu::Store>& open_store) {
    const Survey found = survey(local, known);
    const lu::Record& record = *known.record;
    if (found.looked.left_by != alua::LeftBy::unreadable) {
        const auto readable = check_readable(*local.storage, record.path, found.meta_file);
        return {readable ? "" : readable.error().message};
    }
    const auto store = open_store.lock();
    const std::string open_path = store ? store->path_if_deleted() : "";
    if (open_path.empty()) return {"it is served, but could not be opened again: " + found.looked.problem};
    return {record.path + " has been deleted, and its data is lost if stmfd stops", rescue_advice(record, open_path)};
}

}  // namespace

void LuHealth::check_for_stall(base::Duration tick) {
    if (!lu_.ownership().store_is_open() && !is_stalled_) return;
    const StallMeter::Reading reading = lu_.unit()->stall_meter.tick();
    const bool was_stalled = std::exchange(is_stalled_, reading.ticks_of_oldest * tick >= stall_limit);
    is_at_standstill_ = is_stalled_ && reading.ticks_since_write * tick >= stall_limit;
    if (is_stalled_ || was_stalled) report_changes();
}

bool LuHealth::is_due_for_fingerprint() const {
    return (lu_.is_active() || lu_.is_standby()) && !awaits_fingerprint_ && lu_.capabilities().has_fingerprints;
}

// The examination begins after the fingerprint was taken, so a change that it misses shows in the next fingerprint.
void LuHealth::end_fingerprint(std::uint64_t fingerprint) {
    awaits_fingerprint_ = false;
    if (fingerprint_ == fingerprint) return;
    fingerprint_ = examine() ? std::optional(fingerprint) : std::nullopt;
}

void LuHealth::note_space(const std::optional<lu::Usage>& usage) {
    const lu::Record& record = *lu_.record();
    const bool is_nearly_full = usage && !record.write_protected() && usage->is_nearly_full(record.store_bytes());
    if (is_nearly_full && !nearly_full_ && lu_.is_active()) {
        const char* what = "is on a file system that is nearly full";
        base::log::limited(base::log::Level::warning, "{} {}", lu_.guid().text(), what);
        lu_.node().history.record_for_lu(EventKind::store, lu_.guid(), what, what);
    }
    nearly_full_ = is_nearly_full ? usage : std::nullopt;
}

std::string LuHealth::service_problem() const {
    const lu::Record& record = *lu_.record();
    if (record.unfinished_rollback) {
        return fmt::format(
            "hosts cannot use it until its rollback to {} has ended; if that does not happen, see stmfd's log, or roll "
            "back to another snapshot",
            *record.unfinished_rollback);
    }
    if (!nearly_full_) return "";
    return fmt::format(
        "the file system that holds {} is nearly full, with {} of {} free, and hosts' writes fail once it is full; "
        "free some space or enlarge it, or move the disk with move-lu",
        record.path, base::size_text(nearly_full_->free_bytes.value_or(0)), base::size_text(nearly_full_->total_bytes));
}

bool LuHealth::examine() {
    if (examining_since_) return false;
    if (lu_.is_active()) {
        examine_own_paths().detach();
        return true;
    }
    if (lu_.sharing_prober.is_probing()) return false;
    lu_.sharing_prober.start();
    return lu_.sharing_prober.is_probing();
}

base::Task<> LuHealth::examine_own_paths() {
    examining_since_ = lu_.node().loop().now();
    const LocalNode local = lu_.node().local();
    const LuCopy known = lu_.known();
    const std::weak_ptr<lu::Store> store = lu_.store();
    Examination found = co_await lu_.on_worker([&] { return examine_paths(local, known, store); });
    examining_since_.reset();
    if (known.record->owner.epoch != lu_.record()->owner.epoch) co_return;
    if (!found.problem.empty()) fingerprint_.reset();
    path_problem_ = std::move(found.problem);
    how_to_save_ = std::move(found.how_to_save);
    report_changes();
}

base::Duration LuHealth::examination_age() const {
    const bool is_probing = lu_.sharing_prober.is_probing() && !lu_.ownership().store_is_open();
    const auto since = is_probing ? lu_.sharing_prober.last_start() : examining_since_;
    return since ? lu_.node().loop().now() - *since : base::Duration();
}

void LuHealth::report_no_answer() {
    fingerprint_.reset();
    const std::string problem = fmt::format(
        "the storage that holds {} or its metadata does not answer; check that storage", lu_.record()->path);
    if (lu_.ownership().store_is_open()) {
        path_problem_ = problem;
        how_to_save_.clear();
        report_changes();
    } else if (lu_.is_standby()) {
        lu_.sharing_prober.report_unreachable(problem);
    }
}

void LuHealth::forget_own_paths() {
    fingerprint_.reset();
    path_problem_.clear();
    how_to_save_.clear();
}

void LuHealth::report_changes() {
    if (lu_.ownership().store_is_open() && report_for_peer() != announced_) lu_.record_keeper.announce();
    record_own_problem();
    const bool paired = lu_.node().pairing().enabled;
    const std::string problem = failover_problem();
    // The loss of the link has a line of its own in the log, and cures nothing that was wrong before.
    if (problem == logged_problem_ || (problem.empty() && paired && !lu_.node().peer.is_connected())) return;
    logged_problem_ = problem;
    const std::string guid = lu_.guid().text();
    if (problem.empty()) {
        base::log::limited(base::log::Level::info, "{} is {} again", guid, paired ? "protected" : "in order");
    } else {
        base::log::limited(base::log::Level::warning, "{} is {}: {}", guid, paired ? "not protected" : "in trouble",
                           problem);
    }
}

// The history is the pair's, so each node records only what is wrong with its own way to the store.
void LuHealth::record_own_problem() {
    if (!lu_.ownership().store_is_open() && !lu_.is_standby()) return;
    const std::string problem = lu_.ownership().store_is_open() ? store_problem() : lu_.sharing_prober.problem();
    if (problem == recorded_problem_) return;
    recorded_problem_ = problem;
    History& history = lu_.node().history;
    if (problem.empty()) return history.record_for_lu(EventKind::store, lu_.guid(), "well", "is in order again");
    history.record_for_lu(EventKind::store, lu_.guid(), "unwell", "is in trouble: " + problem);
}

LuHealth::Report LuHealth::report_for_peer() const {
    return {describe_store_problem("`stmfadm status` on that node says how to save it"),
            is_at_standstill_ && lu_.ownership().store_is_open() && lu_.node().pairing().automatic_takeover};
}

void LuHealth::add_report_to(proxy::Announcement& announcement) {
    announced_ = report_for_peer();
    announcement.trouble = announced_.trouble;
    announcement.asks_to_be_replaced = announced_.asks_to_be_replaced;
}

void LuHealth::on_announcement(const proxy::Announcement& announcement) {
    owners_trouble_ = announcement.trouble;
    if (!announcement.asks_to_be_replaced) {
        owner_stalled_since_.reset();
    } else if (!owner_stalled_since_) {
        owner_stalled_since_ = lu_.node().loop().now();
    }
}

void LuHealth::forget_owners_report() {
    owners_trouble_.clear();
    owner_stalled_since_.reset();
}

std::string LuHealth::describe_store_problem(const std::string& how_to_save) const {
    if (!lu_.ownership().store_is_open()) return "";
    const std::string& path = lu_.record()->path;
    if (is_stalled_) {
        return fmt::format(
            "{} has stalled: commands have been stuck in it for over {} s; check the storage that holds it", path,
            stall_limit.count());
    }
    if (lu_.trouble() == lu::Fault::truncated) {
        return fmt::format("{} was cut short while in use; restore it, then run delete-lu -k and import-lu", path);
    }
    if (lu_.trouble() == lu::Fault::lost_writes) {
        return fmt::format(
            "a flush of {} failed, so cached writes may be lost; mend the storage, run delete-lu -k and import-lu, and "
            "check the hosts' file systems",
            path);
    }
    if (path_problem_.empty() && lu_.record_keeper.is_metadata_in_doubt()) {
        return fmt::format(
            "a save of the metadata of {} has failed, and is being repeated; check the storage that holds it", path);
    }
    return how_to_save_.empty() ? path_problem_ : path_problem_ + "; " + how_to_save;
}

std::string LuHealth::failover_problem() const {
    if (std::string own = store_problem(); !own.empty()) return own;
    const int here = lu_.node().pairing().node;
    if (!owners_trouble_.empty()) return fmt::format("on node {}: {}", 1 - here, owners_trouble_);
    const std::string& standbys_problem = lu_.sharing_prober.problem();
    if (standbys_problem.empty()) return "";
    return fmt::format("on node {}: {}", lu_.ownership().store_is_open() ? 1 - here : here, standbys_problem);
}

}  // namespace stmf
