#include "stmfvold/shared/disk_set.hpp"

#include <algorithm>
#include <cassert>
#include <future>

#include "base/log.hpp"
#include "stmfvold/system/failure.hpp"

namespace stmfvold::shared {
namespace {

volume::SharedState state_of(const SharedDisk& disk) {
    volume::State state;
    disk.inspect(state);
    return state.shared;
}

}  // namespace

volume::SharedState combined(const std::vector<volume::SharedState>& states) {
    using volume::Holder;
    const auto any_is = [&](Holder holder) {
        return std::ranges::count(states, holder, &volume::SharedState::holder) != 0;
    };
    volume::SharedState all{.is_registered = std::ranges::any_of(states, &volume::SharedState::is_registered),
                            .is_challenged = std::ranges::any_of(states, &volume::SharedState::is_challenged)};
    // A standby must hear that it cannot reach a disk. For an owner it matters more that it has lost another.
    if (any_is(Holder::unknown) && !any_is(Holder::this_node)) return all;
    for (const Holder holder :
         {Holder::stranger, Holder::other_node, Holder::nobody, Holder::unknown, Holder::this_node}) {
        all.holder = holder;
        if (any_is(holder)) break;
    }
    return all;
}

DiskSet::DiskSet(const Record& record) : record_(record) {
    assert(!record.disks.empty() && std::ranges::is_sorted(record.disks, {}, &KnownDisk::wwid));
    for (const KnownDisk& disk : record.disks) disks_.emplace_back(record, disk);
}

bool DiskSet::is_on(const BlockDevice& disk) const {
    return std::ranges::any_of(disks_, [&](const SharedDisk& one) { return one.is_on(disk); });
}

// The disks are asked side by side, so that several dead ones take no longer than one.
void DiskSet::inspect(volume::State& state) const {
    std::vector<std::future<volume::SharedState>> readings;
    readings.reserve(disks_.size());
    for (const SharedDisk& disk : disks_) {
        readings.push_back(std::async(std::launch::async, [&disk] { return state_of(disk); }));
    }
    std::vector<volume::SharedState> states;
    states.reserve(readings.size());
    for (auto& reading : readings) states.push_back(reading.get());
    state.shared = combined(states);
}

void DiskSet::acquire(volume::Permit permit, std::uint64_t resyncs) const {
    try {
        // A live owner may be using a new disk that it has yet to reserve, so those that it defends come first.
        std::vector<const SharedDisk*> in_order;
        for (const SharedDisk& disk : disks_) in_order.push_back(&disk);
        std::stable_partition(in_order.begin(), in_order.end(),
                              [](const SharedDisk* disk) { return state_of(*disk).holder != volume::Holder::nobody; });
        for (const SharedDisk* disk : in_order) disk->acquire(permit, resyncs);
        volume::State state;
        inspect(state);
        if (state.shared.holder == volume::Holder::this_node) return;
        fail(Errc::busy, "the other node has taken a disk of volume {} back; try again", record_.name());
    } catch (const Failure&) {
        try {
            release();
        } catch (const Failure& failure) {
            base::log::warning("volume {} is not wholly released: {}", record_.name(), failure.what());
        }
        throw;
    }
}

void DiskSet::release() const { on_every_disk(&SharedDisk::release); }

void DiskSet::remove(bool wipes) const {
    on_every_disk([&](const SharedDisk& disk) { disk.remove(wipes); });
}

void DiskSet::challenge() const {
    for (const SharedDisk& disk : disks_) disk.challenge();
}

void DiskSet::defend() const { on_every_disk(&SharedDisk::defend); }

void DiskSet::on_every_disk(const std::function<void(const SharedDisk&)>& step) const {
    std::exception_ptr first;
    for (const SharedDisk& disk : disks_) {
        try {
            step(disk);
        } catch (const Failure&) {
            if (!first) first = std::current_exception();
        }
    }
    if (first) std::rethrow_exception(first);
}

}  // namespace stmfvold::shared
