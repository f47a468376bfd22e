#include "stmf/controller/store_watch.hpp"

#include "base/log.hpp"
#include "lu/file/access.hpp"
#include "stmf/node/node.hpp"
#include "stmf/store/store_checks.hpp"

namespace stmf {
namespace {

using namespace std::chrono_literals;

constexpr base::Duration lock_check_interval = 1s;
constexpr base::Duration access_check_interval = 4s;
constexpr base::Duration access_check_interval_in_trouble = 1s;
constexpr base::Duration fault_report_interval = 1s;
// A node does not take back an LU that failed on it this recently: the fault may be the disk's, and follow the LU.
constexpr base::Duration fault_memory = 60s;

const char* words_for(lu::Fault fault) {
    switch (fault) {
        case lu::Fault::no_space: return "has a store that is out of space";
        case lu::Fault::truncated: return "has a store that was cut short";
        case lu::Fault::lost_writes: return "has a store whose flush failed, so cached writes may be lost";
        case lu::Fault::lock_lost: return "has a store whose lock the storage has taken back";
        case lu::Fault::read_only: return "has a store that no longer takes writes";
        default: return "has a store that gives I/O errors";
    }
}

}  // namespace

void StoreWatch::start() {
    Unit& unit = *lu_.unit();
    unit.fault_reported = false;
    unit.may_lose_lock = lu_.store()->revocable_lock() != nullptr;
    if (unit.may_lose_lock) schedule_lock_check();
    const auto access = lu_.store()->access();
    if (access && access->may_change()) schedule_access_check(access_check_interval_in_trouble);
}

void StoreWatch::stop() {
    fault_timer_.reset();
    lock_timer_.reset();
    access_timer_.reset();
}

// Even an idle owner must find out that it has been replaced, and stop telling hosts that its path is the good one.
void StoreWatch::schedule_lock_check() {
    lock_timer_ = lu_.node().loop().after(lock_check_interval, [this] {
        if (!lu_.ownership().store_is_open()) return;
        schedule_lock_check();
        if (lu::RevocableLock* lock = lu_.store() ? lu_.store()->revocable_lock() : nullptr) lock->check_lock();
        if (lu_.trouble() == lu::Fault::lock_lost) lu_.handle_event(alua::event::Superseded{});
    });
}

void StoreWatch::on_fault() {
    base::Loop& loop = lu_.node().loop();
    const lu::Fault fault = lu_.trouble();
    // A store that keeps failing gets one event, and not one each second.
    if (std::exchange(last_fault_kind_, fault) != fault || !failed_lately()) {
        const char* what = words_for(fault);
        lu_.node().history.record_for_lu(EventKind::store, lu_.guid(), what, what + (": " + lu_.record()->path));
    }
    last_fault_ = loop.now();
    fault_timer_ = loop.after(fault_report_interval, [this] { lu_.unit()->fault_reported = false; });
    if (fault == lu::Fault::read_only) return schedule_access_check({});
    if (fault == lu::Fault::lock_lost) return lu_.handle_event(alua::event::Superseded{});
    if (fault != lu::Fault::lost_writes || lu_.record()->owner.disposition == lu::Disposition::lost_writes) return;

    // The loss is saved wherever it can be. Otherwise the next owner, or this one after a restart, would answer the
    // host's next flush with GOOD.
    lu_.record_keeper.save_copy();
    lu_.record_keeper.announce();
    const RecordKeeper::Edit mark = [](lu::Record& record) -> base::Result<void> {
        record.owner.disposition = lu::Disposition::lost_writes;
        return {};
    };
    lu_.record_keeper.update(mark).detach();
}

bool StoreWatch::is_recent(const std::optional<base::TimePoint>& time) const {
    return time && lu_.node().loop().now() - *time < fault_memory;
}

bool StoreWatch::failed_lately() const { return is_recent(last_fault_); }

bool StoreWatch::should_offer_to_peer() const {
    const bool may_be_this_nodes_fault = lu_.trouble() == lu::Fault::io || lu_.trouble() == lu::Fault::none;
    return lu_.is_active() && may_be_this_nodes_fault && !is_recent(last_failed_offer_);
}

void StoreWatch::note_failed_offer() { last_failed_offer_ = lu_.node().loop().now(); }

void StoreWatch::look_for_loop_user() {
    lu_.store()->access()->suspect_loop_user();
    schedule_access_check({});
}

void StoreWatch::schedule_access_check(base::Duration delay) {
    access_timer_ = lu_.node().loop().after(delay, [this] { check_access().detach(); });
}

// Asks the store again what it can do and who else uses it, and goes on for as long as that may change unnoticed.
base::Task<> StoreWatch::check_access() {
    if (!lu_.ownership().store_is_open()) co_return;
    // A store that is being closed may yet stay open, and a check that hangs must not be joined by another.
    if (!lu_.store() || is_checking_access_) co_return schedule_access_check(access_check_interval_in_trouble);
    const std::shared_ptr<lu::Access> access = lu_.store()->access();
    if (!access) co_return;

    const auto recheck = [&] {
        const bool had_other_user = !access->state().other_user.empty();
        access->recheck();
        return had_other_user && access->state().other_user.empty();
    };
    is_checking_access_ = true;
    const bool has_come_free =
        co_await lu_.unless_retired(base::on_worker(lu_.store()->workers(), lu_.node().loop(), recheck));
    is_checking_access_ = false;
    if (!lu_.store() || lu_.store()->access() != access) {
        co_return schedule_access_check(access_check_interval_in_trouble);
    }
    if (has_come_free) base::log::info("nothing else uses {} any more, and it has been claimed", lu_.record()->path);

    const lu::Abilities abilities = abilities_of(*lu_.store(), lu_.record()->store_abilities());
    if (abilities == lu_.record()->store_abilities()) {
        if (!access->may_change()) co_return;
        co_return schedule_access_check(access_problem().empty() ? access_check_interval
                                                                 : access_check_interval_in_trouble);
    }
    const RecordKeeper::Edit set_abilities = [abilities](lu::Record& record) -> base::Result<void> {
        record.set_abilities(abilities);
        return {};
    };
    const base::Result<void> saved = co_await lu_.unless_retired(lu_.record_keeper.update(set_abilities));
    if (saved) base::log::warning("{} is {} now", lu_.record()->path, abilities.read_only ? "read-only" : "writable");
    schedule_access_check(saved ? access_check_interval_in_trouble : access_check_interval);
}

std::string StoreWatch::access_problem() const {
    const lu::Record& record = *lu_.record();
    const auto access = lu_.store() ? lu_.store()->access() : nullptr;
    if (!access) return "";
    if (const std::string user = access->state().other_user; !user.empty()) {
        return fmt::format("{} is in use on this machine too: {}; end that use, since two writers would ruin the data",
                           record.path, user);
    }
    const lu::Abilities abilities = record.store_abilities();
    if (!abilities.read_only || abilities.always_read_only || record.properties.write_protect) return "";
    return fmt::format(
        "{} has become read-only, so hosts see it write-protected; let stmfd write to it again, or accept that with "
        "`stmfadm modify-lu -p wp=true {}`",
        record.path, record.guid.text());
}

}  // namespace stmf
