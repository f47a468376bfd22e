#include "stmf/operations/rebuild_metadata.hpp"

#include "base/log.hpp"
#include "base/random.hpp"
#include "lu/metadata.hpp"

namespace stmf {
namespace {

constexpr std::chrono::seconds rebuild_limit{5};
// This node's copy may be far older than the peer's, and neither the sequence nor the epoch may ever go back.
constexpr std::uint64_t leap = 1ULL << 32;

// An empty file is the operator's word that the old one is gone for good, and not just out of reach.
base::Result<void> rebuild_if_empty(lu::Storage& storage, lu::Record record) {
    const auto seen = storage.look(record.path);
    if (!seen || (seen->locked && !seen->holder_is_silent)) return {};
    const std::string meta_file = meta_file_of(record, *seen);
    const auto is_empty = [&] {
        const auto saved = lu::load_record(storage, meta_file);
        return !saved && saved.error().code == base::Errc::not_found &&
               storage.open_meta(meta_file, lu::Storage::Open::read);
    };
    if (!is_empty()) return {};
    const auto locked = storage.open(record.path, base::random_id() % lu::max_lock_token + 1);
    if (!locked || !is_empty()) return {};

    // Old reservations could let in a host that has been fenced since, and keep out the one that fenced it.
    record.reservations = {};
    record.sequence += leap;
    record.owner.epoch += leap;
    auto made = lu::create_metadata(storage, meta_file, record);
    if (made) base::log::warning("{} has been rebuilt from this node's copy, without reservations", meta_file);
    return made;
}

base::Task<base::Result<void>> rebuild_one(Node& node, lu::RecordPtr copy) {
    lu::Storage& storage = node.storage();
    co_return co_await node.on_worker([&] { return rebuild_if_empty(storage, *copy); });
}

}  // namespace

base::Task<base::Result<void>> rebuild_empty_metadata(Node& node, const std::vector<base::Guid>& guids) {
    // A store that hangs must not hold up the takeover of the others, so the wait has a limit.
    const auto outcome = std::make_shared<std::optional<base::Result<void>>>();
    base::Task<> wait = node.waits.until([&] { return outcome->has_value(); }, rebuild_limit);
    std::vector<base::Task<base::Result<void>>> rebuilds;
    for (const base::Guid& guid : guids) {
        const LuPtr lu = node.lus.find(guid);
        if (lu && lu->ownership().is_idle()) rebuilds.push_back(rebuild_one(node, lu->record()));
    }
    base::all_of(std::move(rebuilds)).then([&node, outcome](const base::Result<void>& result) {
        *outcome = result;
        node.waits.recheck();
    });
    co_await wait;
    co_return outcome->value_or(base::Result<void>());
}

}  // namespace stmf
