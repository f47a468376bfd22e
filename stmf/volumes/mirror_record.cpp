#include "stmf/volumes/mirror_record.hpp"

#include <algorithm>
#include <cassert>

#include "stmf/node/node.hpp"

namespace stmf {
namespace {

base::Error witness_has_changed() { return {base::Errc::busy, "the pair's witness has just changed; try again"}; }

}  // namespace

std::string MirrorRecord::witness_id() const {
    const auto& witness = node_.config().current()->witness;
    return witness ? witness->id : "";
}

std::uint64_t MirrorRecord::own_instance() const { return node_.config().current()->instance; }

void MirrorRecord::note_epoch(const std::string& witness_id, std::uint64_t epoch) {
    if (witness_id != this->witness_id() || epoch >= volume::WitnessRecord::max_epoch) return;
    latest_epoch_ = std::max(latest_epoch(), epoch);
    epoch_is_from_ = witness_id;
}

base::Task<base::Result<MirrorRecord::Reading>> MirrorRecord::read() {
    const std::optional<volume::WitnessSettings> witness = node_.config().current()->witness;
    assert(witness && node_.environment().witness != nullptr);
    const std::uint64_t known_before = latest_epoch();
    const base::Result<volume::WitnessRecord> record = co_await node_.environment().witness->read(*witness, volume_id_);
    if (witness->id != witness_id()) co_return witness_has_changed();
    problem_ = record ? "" : record.error().message;
    if (!record) co_return record.error();
    note_epoch(witness->id, record->epoch);
    co_return Reading{witness->id, *record, record->epoch != 0 && record->epoch >= known_before};
}

base::Task<base::Result<void>> MirrorRecord::replace(Reading reading, std::uint64_t holder) {
    if (reading.witness_id != witness_id()) co_return witness_has_changed();
    const volume::WitnessSettings witness = *node_.config().current()->witness;
    const volume::WitnessRecord next{std::max(reading.record.epoch, latest_epoch()) + 1, holder};
    assert(!next.is_open() || !is_held());
    const base::Result<bool> swapped =
        co_await node_.environment().witness->swap(witness, volume_id_, reading.record, next);
    problem_ = swapped ? "" : swapped.error().message;
    if (!swapped) co_return swapped.error();
    if (witness.id != witness_id()) co_return witness_has_changed();
    if (!*swapped) co_return base::Error{base::Errc::busy, "its record at the witness has just changed; try again"};
    note_epoch(witness.id, next.epoch);
    if (!next.is_open()) held_at_ = witness.id;
    co_return {};
}

}  // namespace stmf
