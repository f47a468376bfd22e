#include "base/log.hpp"
#include "base/random.hpp"
#include "lu/metadata.hpp"
#include "stmf/framework_impl.hpp"

// Rebuilding metadata that has been lost.
namespace stmf {
namespace {

constexpr std::chrono::seconds rebuild_limit{5};
// The copy may be from long ago, and the peer's from later. Neither number may go back.
constexpr std::uint64_t leap = 1ULL << 32;

// An empty file is the operator's word that the old one is gone for good, and not just out of reach.
base::Result<void> rebuild_if_empty(lu::Storage& storage, lu::Record record) {
    const auto seen = storage.look(record.path);
    if (!seen || (seen->locked && !seen->holder_is_silent)) return {};
    const std::string& meta_file = record.meta_path.empty() ? seen->usual_meta_path : record.meta_path;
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

}  // namespace

void Framework::Impl::rebuild_metadata(const std::vector<base::Guid>& guids, base::Done<> done) {
    const auto outcome = std::make_shared<std::optional<base::Result<void>>>();
    // A store that hangs must not hold up the others.
    node.when([outcome] { return outcome->has_value(); }, rebuild_limit,
              [outcome, done = std::move(done)] { done(outcome->value_or(base::Result<void>())); });
    base::Gather all([this, outcome](const base::Result<void>& result) {
        *outcome = result;
        node.progressed();
    });
    for (const base::Guid& guid : guids) {
        const auto steward = node.find(guid);
        if (!steward || !steward->ownership().is_idle()) continue;
        node.environment().workers.run(
            node.loop(),
            [storage = &node.environment().storage, copy = steward->record()] {
                return rebuild_if_empty(*storage, *copy);
            },
            all.one());
    }
}

}  // namespace stmf
