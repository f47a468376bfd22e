#include "stmf/node/monitor.hpp"

#include <atomic>
#include <boost/container_hash/hash.hpp>

#include "base/log.hpp"
#include "lu/file/access.hpp"
#include "stmf/copies/rollback.hpp"
#include "stmf/node/node.hpp"

namespace stmf {
namespace {

using namespace std::chrono_literals;

constexpr std::chrono::seconds tick_interval{1};
// A path is checked at least every six seconds, and has four to answer, so no verdict is more than ten seconds old.
constexpr std::size_t ticks_a_round = 6;
constexpr base::Duration answer_limit = 4s;
constexpr std::size_t min_checks_a_tick = 64;
constexpr base::Duration loop_check_interval = 4s;

bool has_open_file_or_device(const LuController& lu) { return lu.store() && lu.store()->access(); }

}  // namespace

// One worker takes the fingerprints of many LUs, since waking a thread costs more than a fingerprint does.
struct Monitor::Batch {
    struct Check {
        lu::RecordPtr record;
        std::string meta_file;
        std::uint64_t fingerprint = 0;
        std::optional<lu::Usage> usage;  // This is set if the store's file system is short of space.
    };

    // A file's attributes come from the cache even if its disk is dead, so one file of each device is also read.
    void run(lu::Storage& storage) {
        std::set<std::uint64_t> devices_read;
        const auto fingerprint = [&](const std::string& path, lu::Use use) {
            lu::Fingerprint found = storage.fingerprint(path, use, false);
            if (!devices_read.contains(found.device)) found = storage.fingerprint(path, use, true);
            if (found.is_readable) devices_read.insert(found.device);
            return found;
        };
        std::set<std::uint64_t> devices_with_space;
        for (std::size_t index = next++; index < checks.size(); index = next++) {
            Check& check = checks[index];
            check.fingerprint = check.meta_file.empty() ? 0 : fingerprint(check.meta_file, lu::Use::metadata).value;
            const lu::Fingerprint store = fingerprint(check.record->path, lu::Use::store);
            boost::hash_combine(check.fingerprint, store.value);
            if (store.is_file && !devices_with_space.contains(store.device)) {
                const lu::Usage usage = storage.usage(check.record->path);
                usage.is_short_of_space() ? void(check.usage = usage) : void(devices_with_space.insert(store.device));
            }
            done.store(index + 1);
        }
    }

    std::vector<Check> checks;
    std::atomic<std::size_t> next = 0;
    std::atomic<std::size_t> done = 0;

    // Only the control loop uses the rest.
    std::vector<std::weak_ptr<LuController>> lus;
    std::size_t taken = 0;  // The results before this one have been dealt with.
    base::TimePoint began;
};

void Monitor::start() {
    timer_ = node_.loop().after(tick_interval, [this] {
        start();
        tick();
    });
}

// The loop over all LUs runs each second, so it does as little as it can for an LU that is well.
void Monitor::tick() {
    split_slow_batches();
    check_next_paths();
    check_fence_agent().detach();
    check_loop_devices().detach();
    node_.peer.record_link_changes();
    std::vector<std::shared_ptr<LuController>> unanswered;
    for (const auto& [guid, lu] : node_.lus.all()) {
        lu->health.check_for_stall(tick_interval);
        if (lu->health.examination_age() > answer_limit) unanswered.push_back(lu);
        if (lu->health.owner_stalled_since()) node_.stall_fencing.consider(*lu).detach();
    }
    for (const LuPtr& lu : unanswered) lu->health.report_no_answer();
}

void Monitor::check_next_paths() {
    const LuTable::Map& all = node_.lus.all();
    const std::size_t count = std::min(all.size(), std::max(min_checks_a_tick, all.size() / ticks_a_round + 1));
    std::vector<std::shared_ptr<LuController>> chosen;
    auto entry = all.upper_bound(last_checked_);
    for (std::size_t i = 0; i < count; ++i, ++entry) {
        if (entry == all.end()) entry = all.begin();
        last_checked_ = entry->first;
        entry->second->health.report_changes();
        if (entry->second->record()->unfinished_rollback) resume_rollback(entry->second).detach();
        if (entry->second->health.is_due_for_fingerprint()) chosen.push_back(entry->second);
    }
    if (!chosen.empty()) start_batch(chosen);
}

void Monitor::start_batch(const std::vector<std::shared_ptr<LuController>>& lus) {
    const auto batch = batches_.emplace_back(std::make_shared<Batch>());
    batch->began = node_.loop().now();
    for (const auto& lu : lus) {
        lu->health.begin_fingerprint();
        batch->checks.push_back({lu->record(), lu->record_keeper.meta_file()});
        batch->lus.push_back(lu);
    }
    const Environment& environment = node_.environment();
    environment.workers.run(
        environment.control,
        [storage = &node_.storage(), batch] {
            batch->run(*storage);
            return true;
        },
        [this, batch](bool) { end_batch(batch); });
}

// Takes the results that are there, and forgets the batch if that is all.
void Monitor::end_batch(const std::shared_ptr<Batch>& batch) {
    for (const std::size_t done = batch->done.load(); batch->taken < done; ++batch->taken) {
        if (const auto lu = batch->lus[batch->taken].lock()) {
            lu->health.note_space(batch->checks[batch->taken].usage);
            lu->health.end_fingerprint(batch->checks[batch->taken].fingerprint);
        }
    }
    if (batch->taken == batch->lus.size()) batches_.remove(batch);
}

// A path that hangs must not keep the others from being checked, nor get them blamed. So in a batch that is still
// running after a tick, each check that has not begun gets a batch of its own.
void Monitor::split_slow_batches() {
    for (const auto& batch : std::list(batches_)) {
        if (batch->next.load() == 0) continue;
        const std::size_t begun = std::min(batch->next.exchange(batch->checks.size()), batch->lus.size());
        for (std::size_t i = begun; i < batch->lus.size(); ++i) {
            if (const auto lu = batch->lus[i].lock()) start_batch({lu});
        }
        batch->lus.resize(begun);
        end_batch(batch);
        if (batch->taken == begun || node_.loop().now() - batch->began < answer_limit) continue;
        if (const auto lu = batch->lus[batch->taken].lock()) lu->health.report_no_answer();
    }
}

base::Task<> Monitor::check_fence_agent() {
    const Environment& environment = node_.environment();
    if (!node_.pairing().fence) co_return fence_agent_problem_.clear();
    if (!environment.can_run || std::exchange(is_checking_fence_agent_, true)) co_return;
    const std::string program = node_.pairing().fence->program;
    const bool runs = co_await node_.on_worker([&] { return environment.can_run(program); });
    is_checking_fence_agent_ = false;
    const std::string problem =
        runs ? "" : fmt::format("the fence agent {} cannot be run; install it again, or run set-fence", program);
    if (std::exchange(fence_agent_problem_, problem) == problem) co_return;
    runs ? base::log::info("the fence agent {} can be run again", program) : base::log::warning("{}", problem);
    node_.peer.send_profile();
}

// Nothing stops someone from mounting a served store through a loop device, so the node can only report it. Searching
// the loop devices for each LU would cost too much, so only the LUs that one may lead to are asked to search.
base::Task<> Monitor::check_loop_devices() {
    const auto is_open = [](const auto& entry) { return has_open_file_or_device(*entry.second); };
    if (node_.loop().now() < next_loop_check_ || std::ranges::none_of(node_.lus.all(), is_open)) co_return;
    next_loop_check_ = base::TimePoint::max();
    lu::Storage& storage = node_.storage();
    std::vector<lu::LoopInUse> loops = co_await node_.on_worker([&] { return storage.loops_in_use(); });
    next_loop_check_ = node_.loop().now() + loop_check_interval;
    const bool has_changed = std::exchange(loops_in_use_, loops) != loops;

    std::set<std::string_view> files;
    for (const lu::LoopInUse& loop : loops) files.insert(loop.file_identities.begin(), loop.file_identities.end());
    if (files.empty() && !has_changed) co_return;
    for (const auto& [guid, lu] : node_.lus.all()) {
        const std::string_view identity = lu->record()->owner.store;
        const bool may_be_used = identity.starts_with(lu::nameless_device)
                                     ? has_changed
                                     : files.contains(identity.substr(0, identity.find(',')));
        if (may_be_used && has_open_file_or_device(*lu)) lu->store_watch.look_for_loop_user();
    }
}

bool Monitor::can_fence() const { return node_.pairing().fences() && fence_agent_problem_.empty(); }

}  // namespace stmf
