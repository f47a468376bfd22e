#include "lu/volume/volume_snapshots.hpp"

namespace lu {
namespace {

template <class T>
base::Result<T> once_confirmed(Mount& mount, base::Result<T> result) {
    if (!result || mount.write_marker() == Fault::none) return result;
    return base::Error{base::Errc::data_file, "this node has lost the volume meanwhile; try again"};
}

class VolumeDraft final : public SnapshotDraft {
public:
    VolumeDraft(std::unique_ptr<SnapshotDraft> draft, std::shared_ptr<Mount> mount)
        : draft_(std::move(draft)), mount_(std::move(mount)) {}

    bool is_piecewise() const override { return draft_->is_piecewise(); }
    base::Result<std::uint64_t> capture(Extent extent) override { return draft_->capture(extent); }
    base::Result<void> prepare() override { return draft_->prepare(); }
    base::Result<void> seal() override { return draft_->seal(); }
    base::Result<void> keep() override { return once_confirmed(*mount_, draft_->keep()); }

private:
    const std::unique_ptr<SnapshotDraft> draft_;
    const std::shared_ptr<Mount> mount_;
};

class VolumeSnapshots final : public Snapshots {
public:
    VolumeSnapshots(std::unique_ptr<Snapshots> snapshots, std::shared_ptr<Mount> mount)
        : snapshots_(std::move(snapshots)), mount_(std::move(mount)) {}

    base::Result<std::vector<Snapshot>> list() override { return snapshots_->list(); }
    base::Result<std::unique_ptr<SnapshotDraft>> begin(const std::string& name, std::uint64_t store_bytes) override {
        auto draft = snapshots_->begin(name, store_bytes);
        if (!draft) return draft;
        return std::unique_ptr<SnapshotDraft>(std::make_unique<VolumeDraft>(std::move(*draft), mount_));
    }
    base::Result<void> remove(const std::string& name) override {
        return once_confirmed(*mount_, snapshots_->remove(name));
    }
    // The store confirms the flush that follows.
    base::Result<void> restore(const std::string& name, Store& store, Extent disk,
                               const std::atomic<bool>& is_stopped) override {
        return snapshots_->restore(name, store, disk, is_stopped);
    }
    base::Result<std::string> clone(const std::string& name, const std::string& clone_name) override {
        return once_confirmed(*mount_, snapshots_->clone(name, clone_name));
    }
    void remove_clone(const std::string& clone_name) override { snapshots_->remove_clone(clone_name); }

private:
    const std::unique_ptr<Snapshots> snapshots_;
    const std::shared_ptr<Mount> mount_;
};

}  // namespace

std::unique_ptr<Snapshots> snapshots_in_volume(std::unique_ptr<Snapshots> snapshots, std::shared_ptr<Mount> mount) {
    return std::make_unique<VolumeSnapshots>(std::move(snapshots), std::move(mount));
}

}  // namespace lu
