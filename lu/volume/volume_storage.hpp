#pragma once

#include <atomic>
#include <map>
#include <mutex>
#include <optional>

#include "lu/volume/mount.hpp"

namespace lu {

// Adds volumes to the other kinds of storage. A path in a volume's folder can be used only while that volume has a
// Mount here, so nothing is ever read from or made in the bare folder. Every other path is passed on as it is.
class VolumeStorage final : public Storage {
public:
    explicit VolumeStorage(Storage& files) : files_(files) {}

    // The devices in `device_folders` come and go with the volume, and their metadata is in `folder`.
    void add_volume(const std::string& folder, const std::vector<std::string>& device_folders);
    // `mount` is null while this node does not have the volume.
    void set_volume(const std::string& folder, std::shared_ptr<Mount> mount);
    void remove_volume(const std::string& folder);

    Capabilities capabilities(const std::string& path) const override;
    const std::string& kernel() const override { return files_.kernel(); }
    base::Result<StoreState> look(const std::string& path) override;
    base::Result<StoreState> look_after_close(const std::string& path) override;
    bool holder_is_silent(const std::string& path) override;
    Fingerprint fingerprint(const std::string& path, Use use, bool reads) override;
    Usage usage(const std::string& path) override;
    base::Result<std::unique_ptr<Snapshots>> snapshots_of(const std::string& path) override;
    Inspection inspect(const std::string& path) override;
    std::vector<Region> regions_of(const std::string& path) override;
    std::string indirect_user_of(const std::string& path) override;
    std::vector<LoopInUse> loops_in_use() override { return files_.loops_in_use(); }
    base::Result<std::shared_ptr<Store>> open(const std::string& path, std::uint64_t token) override;
    base::Result<FoundStore> find_or_create(const WantedStore& wanted, std::span<const KnownStore> known) override;
    void remove_unless_locked(const std::string& path, const std::string& victim) override;
    base::Result<std::unique_ptr<MetaFile>> open_meta(const std::string& path, Open how) override;
    void remove_meta(const std::string& path) override;
    MetaPresence meta_file_at(const std::string& path) override;
    std::string spare_meta_path(const std::string& path) const override;

private:
    struct Place {
        bool is_in_volume() const { return !folder.empty(); }
        bool is_reachable() const { return !is_in_volume() || (mount && !mount->is_revoked()); }

        std::string folder;  // This is empty for a path outside all volumes.
        std::shared_ptr<Mount> mount;
        bool is_among_devices = false;
    };

    Place place_of(std::string_view path) const;
    base::Result<void> check_leads_to(const Place& place, const std::string& path);

    Storage& files_;
    std::atomic<bool> has_volumes_ = false;
    mutable std::mutex mutex_;
    std::map<std::string, std::shared_ptr<Mount>> mounts_;  // The mutex guards this. The key is the folder.
    // The mutex guards this too. It gives the volume's folder for each folder of devices.
    std::map<std::string, std::string> device_folders_;
};

}  // namespace lu
