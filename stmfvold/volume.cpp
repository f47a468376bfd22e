#include "stmfvold/volume.hpp"

#include "base/log.hpp"
#include "stmfvold/shared/disk_set.hpp"
#include "stmfvold/site/fenced_storage.hpp"
#include "stmfvold/system/failure.hpp"

namespace stmfvold {
namespace {

std::unique_ptr<Storage> make_storage(const Settings& settings, const Record& record) {
    if (record.is_mirror()) return std::make_unique<drbd::Mirror>(settings, record);
    if (record.definition.kind == volume::Kind::fenced) return std::make_unique<site::FencedStorage>();
    if (record.is_added()) return std::make_unique<shared::DiskSet>(record);
    return std::make_unique<shared::SharedDisk>(record, KnownDisk{record.device, record.identity});
}

template <class Part, class Whole>
const Part& part_of(const Whole& whole, const Record& record, std::string_view otherwise) {
    const auto* part = dynamic_cast<const Part*>(&whole);
    if (part == nullptr) fail(Errc::invalid_argument, "volume {} {}", record.name(), otherwise);
    return *part;
}

}  // namespace

Volume::Volume(const Settings& settings, Record record)
    : record_(site::AgentStack::record_in_effect(settings, std::move(record))),
      storage_(make_storage(settings, record_)) {
    if (record_.is_added()) {
        file_system_ = std::make_unique<site::AgentStack>(settings, record_);
    } else {
        file_system_ =
            std::make_unique<Xfs>(settings, record_.definition, dynamic_cast<const DeviceStorage&>(*storage_));
    }
}

const drbd::Mirror& Volume::mirror() const { return part_of<drbd::Mirror>(*storage_, record_, "is not a mirror"); }

const shared::Reservable& Volume::reservable() const {
    return part_of<shared::Reservable>(*storage_, record_, "is not on a shared disk");
}

const Xfs& Volume::xfs() const {
    return part_of<Xfs>(*file_system_, record_,
                        "was added, so change it with the tools that made it, on the node that has it");
}

const site::AgentStack& Volume::agents() const {
    return part_of<site::AgentStack>(*file_system_, record_, "was not added");
}

volume::State Volume::inspect() const {
    volume::State state;
    storage_->inspect(state);
    file_system_->inspect(state);
    return state;
}

// An agent that is asked about frozen storage would hang.
void Volume::start() const {
    storage_->start();
    if (!is_frozen()) file_system_->start();
}

void Volume::require_new() const {
    if (!record_.is_started && !file_system_->is_mounted()) return;
    fail(Errc::exists, "volume {} is in service, and may hold data; delete it first", record_.name());
}

void Volume::format() const {
    require_new();
    xfs().storage().acquire_blank();
    finish_activation([&] { xfs().format(); });
    deactivate();
}

void Volume::try_out(bool labels) const {
    const site::AgentStack& stack = agents();
    require_new();
    storage_->await_peer();
    storage_->acquire(volume::Permit::none, 0);
    finish_activation([&] { labels ? stack.mount_and_label() : stack.mount(); });
    deactivate();
}

void Volume::activate(volume::Permit permit, std::uint64_t resyncs) const {
    if (file_system_->is_mounted()) {
        // The daemon asks again if a reply was lost. A site's agents may have been started only in part.
        const volume::State state = inspect();
        if (!state.is_broken && !record_.is_added() &&
            (state.mirror.is_primary || state.shared.holder == volume::Holder::this_node))
            return;
        fail(Errc::busy, "volume {} is still mounted from before; release it first", record_.name());
    }
    storage_->acquire(permit, resyncs);
    finish_activation([&] { file_system_->mount(); });
}

void Volume::finish_activation(const std::function<void()>& step) const {
    try {
        step();
    } catch (const Failure&) {
        try {
            deactivate();
        } catch (const Failure& failure) {
            base::log::error("volume {} stays in use after a failed activation: {}", record_.name(), failure.what());
        }
        throw;
    }
}

void Volume::deactivate() const {
    if (is_frozen()) fail(Errc::busy, "volume {} is frozen; it needs its peer or the witness", record_.name());
    try {
        file_system_->unmount();
    } catch (const Failure&) {
        if (!storage_->remove_dead_holders()) throw;
        file_system_->unmount();
    }
    storage_->release();
}

void Volume::restore() const {
    const volume::State state = inspect();
    if (record_.definition.kind != volume::Kind::fenced && !state.mirror.is_primary &&
        state.shared.holder != volume::Holder::this_node) {
        fail(Errc::busy, "this node no longer has the storage of volume {}", record_.name());
    }
    agents().restore();
}

void Volume::abandon() const {
    storage_->abandon();
    // Otherwise reads would go on being served from the cache.
    file_system_->shut_down();
}

void Volume::challenge() const {
    if (file_system_->is_mounted()) {
        fail(Errc::busy, "volume {} is still mounted here, so it gets no key; release it first", record_.name());
    }
    reservable().challenge();
}

void Volume::grow() const {
    const Xfs& own = xfs();
    if (!file_system_->is_mounted()) {
        fail(Errc::busy, "volume {} is not active on this node; grow it on the node that has it", record_.name());
    }
    own.storage().grow();
    own.grow();
}

void Volume::remove(bool wipes) const {
    // No controller would ever release what a failed trial has left.
    if (record_.is_added() && !record_.is_started && agents().was_started()) deactivate();
    if (inspect().is_in_use()) fail(Errc::busy, "volume {} is in use on this node; release it first", record_.name());
    storage_->remove(wipes);
    file_system_->remove();
}

bool Volume::is_frozen() const { return record_.is_mirror() && mirror().state().is_frozen; }

}  // namespace stmfvold
