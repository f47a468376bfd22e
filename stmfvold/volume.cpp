#include "stmfvold/volume.hpp"

#include "base/log.hpp"
#include "stmfvold/system/failure.hpp"

namespace stmfvold {

Volume::Volume(const Settings& settings, Record record)
    : record_(std::move(record)), file_system_(settings, record_.definition) {
    if (record_.is_mirror()) {
        storage_ = std::make_unique<drbd::Mirror>(settings, record_);
    } else {
        storage_ = std::make_unique<shared::SharedDisk>(record_);
    }
}

const drbd::Mirror& Volume::mirror() const {
    if (!record_.is_mirror()) fail(Errc::invalid_argument, "volume {} is not a mirror", record_.name());
    return static_cast<const drbd::Mirror&>(*storage_);
}

const shared::SharedDisk& Volume::shared_disk() const {
    if (record_.is_mirror()) fail(Errc::invalid_argument, "volume {} is not on a shared disk", record_.name());
    return static_cast<const shared::SharedDisk&>(*storage_);
}

volume::State Volume::inspect() const {
    volume::State state;
    storage_->inspect(state);
    file_system_.inspect(state);
    return state;
}

void Volume::start() const {
    file_system_.prepare();
    storage_->start();
}

void Volume::format() const {
    if (record_.is_started || file_system_.is_mounted()) {
        fail(Errc::exists, "volume {} may hold data, so it is not formatted; delete it first", record_.name());
    }
    storage_->acquire_blank();
    try {
        file_system_.format(storage_->device());
    } catch (const Failure&) {
        undo_activation();
        throw;
    }
    deactivate();
}

void Volume::activate(volume::Permit permit, std::uint64_t resyncs) const {
    if (file_system_.is_mounted()) {
        // The daemon asks again if a reply was lost.
        const volume::State state = inspect();
        if (!state.is_broken && (state.mirror.is_primary || state.shared.holder == volume::Holder::this_node)) return;
        fail(Errc::busy, "volume {} is still mounted from before; release it first", record_.name());
    }
    storage_->acquire(permit, resyncs);
    try {
        file_system_.mount(storage_->device());
    } catch (const Failure&) {
        undo_activation();
        throw;
    }
}

void Volume::undo_activation() const {
    try {
        deactivate();
    } catch (const Failure& failure) {
        base::log::error("volume {} stays in use after a failed activation: {}", record_.name(), failure.what());
    }
}

void Volume::deactivate() const {
    if (is_frozen()) fail(Errc::busy, "volume {} is frozen; it needs its peer or the witness", record_.name());
    file_system_.unmount();
    storage_->release();
}

void Volume::abandon() const {
    storage_->abandon();
    // Otherwise reads would go on being served from the cache.
    file_system_.shut_down();
}

void Volume::challenge() const {
    if (file_system_.is_mounted()) {
        fail(Errc::busy, "volume {} is still mounted here, so it gets no key; release it first", record_.name());
    }
    shared_disk().challenge();
}

void Volume::grow() const {
    if (!file_system_.is_mounted()) {
        fail(Errc::busy, "volume {} is not active on this node; grow it on the node that has it", record_.name());
    }
    storage_->grow();
    file_system_.grow();
}

void Volume::remove(bool wipes) const {
    if (inspect().is_in_use()) fail(Errc::busy, "volume {} is in use on this node; release it first", record_.name());
    storage_->remove(wipes);
    file_system_.remove_folder();
}

bool Volume::is_frozen() const { return record_.is_mirror() && mirror().state().is_frozen; }

}  // namespace stmfvold
