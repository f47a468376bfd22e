#include "stmf/fencing/stall_fencing.hpp"

#include "base/log.hpp"
#include "base/random.hpp"
#include "lu/metadata.hpp"
#include "stmf/node/node.hpp"

namespace stmf {
namespace {

using namespace std::chrono_literals;

// A fence interrupts all of the owner's LUs, so after its report a disk that is merely slow gets time to catch up.
constexpr base::Duration fence_delay = 10s;
// A store that answers later than this may have shared the owner's stall, and both stalls may have just ended.
constexpr base::Duration trial_limit = 2s;
constexpr base::Duration pause_between_runs = 60s;

// This blocks. The trial write goes to the metadata, so it says nothing of a file on another file system.
bool store_works_from_here(const LocalNode& local, const std::string& path, const std::string& meta_file) {
    lu::Storage& storage = *local.storage;
    const auto seen = storage.look(path);
    const lu::Fingerprint store = storage.fingerprint(path, lu::Use::store, true);
    const bool is_fair_trial =
        seen && (seen->is_device || store.device == storage.fingerprint(meta_file, lu::Use::metadata, false).device);
    return is_fair_trial && store.is_readable && lu::write_heartbeat(storage, meta_file, local.id, base::random_id());
}

}  // namespace

// If the storage has stalled for both nodes, as when a file system is frozen for a snapshot, a fence only does harm.
base::Task<> StallFencing::consider(const LuController& lu) {
    if (is_trying_store_ || !would_help(lu)) co_return;
    const LocalNode local = node_.local();
    const lu::RecordPtr record = lu.record();
    const std::string meta_file = lu.record_keeper.meta_file();
    const base::TimePoint began = node_.loop().now();
    is_trying_store_ = true;
    const bool works = co_await node_.on_worker([&] { return store_works_from_here(local, record->path, meta_file); });
    is_trying_store_ = false;
    // The LU may have been deleted meanwhile.
    const LuPtr stalled = node_.lus.find(record->guid);
    if (works && node_.loop().now() - began < trial_limit && stalled && would_help(*stalled)) fence(*stalled);
}

bool StallFencing::would_help(const LuController& lu) const {
    const Pairing& pairing = node_.pairing();
    const base::TimePoint now = node_.loop().now();
    const auto since = lu.health.owner_stalled_since();
    if (!pairing.fences() || !lu.exclusion().uses_fence_agent() || !since || now - *since < fence_delay) return false;
    if (last_run_ && now - *last_run_ < pause_between_runs + std::chrono::seconds(pairing.fence->timeout_seconds)) {
        return false;
    }
    // A node with a stall of its own fences nobody, so the two cannot fence each other. Nor does a node that could not
    // take over all that the peer serves.
    return std::ranges::all_of(node_.lus.all(), [](const auto& entry) {
        const alua::Ownership& ownership = entry.second->ownership();
        if (entry.second->health.is_stalled()) return false;
        return !ownership.peer().is_active() || alua::shares_metadata(ownership.sharing());
    });
}

void StallFencing::fence(const LuController& lu) {
    const FenceAgent& agent = *node_.pairing().fence;
    const auto report = [this](base::log::Level level, const std::string& text) {
        base::log::write(level, text);
        node_.history.record(EventKind::fence, text);
    };
    report(base::log::Level::warning,
           fmt::format("the peer's store for {} has stalled, and works from here; the fence agent {} is running",
                       lu.guid().text(), agent.program));
    last_run_ = node_.loop().now();
    const auto on_end = [report, program = agent.program](const base::Result<void>& result) {
        if (result) return report(base::log::Level::warning, "the peer has been fenced");
        report(base::log::Level::error,
               fmt::format("the fence agent {} {}; run it by hand to see why", program, result.error().message));
    };
    agent_ = node_.environment().run_fence_agent(agent, on_end);
}

}  // namespace stmf
