#include "lu/volume/volume_storage.hpp"

#include <fmt/format.h>

#include <cerrno>
#include <filesystem>
#include <utility>

#include "base/strings/image_name.hpp"
#include "lu/volume/volume_snapshots.hpp"
#include "lu/volume/volume_store.hpp"

namespace lu {
namespace {

base::Error volume_is_elsewhere(base::Errc code, const std::string& path) {
    return {code,
            fmt::format("{} is in a volume that this node does not have just now; see `stmfadm list-volume`", path)};
}

base::Error not_a_device_of_volume(const std::string& path) {
    return {base::Errc::data_file, fmt::format("{} is not one of the volume's block devices; give "
                                               "its plain path",
                                               path)};
}

bool is_in(const std::string& folder, std::string_view path) {
    return path.starts_with(folder) && path.substr(folder.size()).starts_with('/');
}

// No two devices get one name, and `share --volume` gives no disk a name that begins with a dot.
std::string meta_path_of_device(const std::string& folder, const std::string& device) {
    std::string name;
    for (const char c : device)
        name += c == '/' ? "+" : c == '+' || c == '%' ? fmt::format("%{:02X}", c) : std::string{c};
    return fmt::format("{}/.{}.stmf", folder, name.substr(1));
}

// A save of metadata is acknowledged to hosts too, as for a reservation.
class VolumeMetaFile final : public MetaFile {
public:
    VolumeMetaFile(std::unique_ptr<MetaFile> file, std::shared_ptr<Mount> mount)
        : file_(std::move(file)), mount_(std::move(mount)) {}

    int read(std::uint64_t offset, base::MutableBytes into) override {
        const int failure = file_->read(offset, into);
        return mount_->is_revoked() ? EIO : failure;
    }

    int read_cached(std::uint64_t offset, base::MutableBytes into) override {
        const int failure = file_->read_cached(offset, into);
        return mount_->is_revoked() ? EIO : failure;
    }

    int write_durably(std::uint64_t offset, base::Bytes bytes) override {
        if (mount_->is_revoked()) return EIO;
        return confirmed(file_->write_durably(offset, bytes));
    }

    int flush() override { return confirmed(file_->flush()); }

private:
    int confirmed(int failure) {
        if (failure != 0) return failure;
        return mount_->confirm_blocking(Fault::none, Mount::Reached::disk) == Fault::none ? 0 : EIO;
    }

    const std::unique_ptr<MetaFile> file_;
    const std::shared_ptr<Mount> mount_;
};

}  // namespace

void VolumeStorage::add_volume(const std::string& folder, const std::vector<std::string>& device_folders) {
    set_volume(folder, nullptr);
    const std::lock_guard lock(mutex_);
    for (const std::string& device_folder : device_folders) device_folders_[device_folder] = folder;
}

void VolumeStorage::set_volume(const std::string& folder, std::shared_ptr<Mount> mount) {
    const std::lock_guard lock(mutex_);
    mounts_[folder] = std::move(mount);
    has_volumes_ = true;
}

void VolumeStorage::remove_volume(const std::string& folder) {
    const std::lock_guard lock(mutex_);
    mounts_.erase(folder);
    std::erase_if(device_folders_, [&](const auto& entry) { return entry.second == folder; });
    has_volumes_ = !mounts_.empty();
}

VolumeStorage::Place VolumeStorage::place_of(std::string_view path) const {
    if (!has_volumes_.load()) return {};
    const std::lock_guard lock(mutex_);
    for (const auto& [folder, mount] : mounts_) {
        if (is_in(folder, path)) return {folder, mount};
    }
    for (const auto& [device_folder, folder] : device_folders_) {
        if (is_in(device_folder, path)) return {folder, mounts_.at(folder), true};
    }
    return {};
}

// The two nodes know only by its path which volume an LU moves with, so no link may lead into or out of a volume.
base::Result<void> VolumeStorage::check_leads_to(const Place& place, const std::string& path) {
    if (!has_volumes_.load() || base::names_image(path)) return {};
    const auto seen = files_.look(path);
    if (!seen) return seen.error();
    if (place.is_among_devices) {
        if (seen->is_device && std::filesystem::path(path).lexically_normal().string() == path) return {};
        return not_a_device_of_volume(path);
    }
    const Place real = place_of(seen->usual_meta_path);
    if (real.folder == place.folder) return {};
    return base::Error{base::Errc::data_file, fmt::format("{} leads {} the volume at {}; name the file by its own path",
                                                          path, real.is_in_volume() ? "into" : "out of",
                                                          real.is_in_volume() ? real.folder : place.folder)};
}

Capabilities VolumeStorage::capabilities(const std::string& path) const {
    if (!place_of(path).is_in_volume()) return files_.capabilities(path);
    return {.has_block_devices = false, .is_reached_by_one_node = true};
}

base::Result<StoreState> VolumeStorage::look(const std::string& path) {
    const Place place = place_of(path);
    if (!place.is_reachable()) return volume_is_elsewhere(base::Errc::data_file, path);
    base::Result<StoreState> seen = files_.look(path);
    if (!seen || !place.is_among_devices) return seen;
    seen->usual_meta_path = meta_path_of_device(place.folder, path);
    seen->usual_meta_is_private = false;
    return seen;
}

base::Result<StoreState> VolumeStorage::look_after_close(const std::string& path) {
    return place_of(path).is_in_volume() ? look(path) : files_.look_after_close(path);
}

bool VolumeStorage::holder_is_silent(const std::string& path) {
    return !place_of(path).is_in_volume() && files_.holder_is_silent(path);
}

Fingerprint VolumeStorage::fingerprint(const std::string& path, Use use, bool reads) {
    return place_of(path).is_reachable() ? files_.fingerprint(path, use, reads) : Fingerprint();
}

Usage VolumeStorage::usage(const std::string& path) {
    return place_of(path).is_reachable() ? files_.usage(path) : Usage();
}

base::Result<std::unique_ptr<Snapshots>> VolumeStorage::snapshots_of(const std::string& path) {
    const Place place = place_of(path);
    if (!place.is_reachable()) return volume_is_elsewhere(base::Errc::data_file, path);
    auto snapshots = files_.snapshots_of(path);
    if (!snapshots || !place.is_in_volume()) return snapshots;
    return snapshots_in_volume(std::move(*snapshots), place.mount);
}

Inspection VolumeStorage::inspect(const std::string& path) {
    return place_of(path).is_reachable() ? files_.inspect(path) : Inspection();
}

std::vector<Region> VolumeStorage::regions_of(const std::string& path) {
    return place_of(path).is_reachable() ? files_.regions_of(path) : std::vector<Region>();
}

std::string VolumeStorage::indirect_user_of(const std::string& path) {
    return place_of(path).is_reachable() ? files_.indirect_user_of(path) : "";
}

base::Result<std::shared_ptr<Store>> VolumeStorage::open(const std::string& path, std::uint64_t token) {
    const Place place = place_of(path);
    if (!place.is_reachable()) return volume_is_elsewhere(base::Errc::data_file, path);
    if (const auto leads_there = check_leads_to(place, path); !leads_there) return leads_there.error();
    return place.is_in_volume() ? open_in_volume(files_, path, token, place.mount) : files_.open(path, token);
}

base::Result<FoundStore> VolumeStorage::find_or_create(const WantedStore& wanted, std::span<const KnownStore> known) {
    const Place place = place_of(wanted.path);
    if (!place.is_reachable()) return volume_is_elsewhere(base::Errc::data_file, wanted.path);
    // No file is ever made among devices.
    if (place.is_among_devices) {
        if (const auto seen = files_.look(wanted.path); !seen) return seen.error();
    }
    return files_.find_or_create(wanted, known);
}

void VolumeStorage::remove_unless_locked(const std::string& path, const std::string& victim) {
    if (place_of(path).is_reachable()) files_.remove_unless_locked(path, victim);
}

base::Result<std::unique_ptr<MetaFile>> VolumeStorage::open_meta(const std::string& path, Open how) {
    const Place place = place_of(path);
    if (!place.is_reachable()) return volume_is_elsewhere(base::Errc::meta_file, path);
    auto file = files_.open_meta(path, how);
    if (!file || !place.is_in_volume()) return file;
    return std::unique_ptr<MetaFile>(std::make_unique<VolumeMetaFile>(std::move(*file), place.mount));
}

void VolumeStorage::remove_meta(const std::string& path) {
    if (place_of(path).is_reachable()) files_.remove_meta(path);
}

MetaPresence VolumeStorage::meta_file_at(const std::string& path) {
    return place_of(path).is_reachable() ? files_.meta_file_at(path) : MetaPresence::none;
}

// Metadata in a node's state directory would not move with the volume.
std::string VolumeStorage::spare_meta_path(const std::string& path) const {
    return place_of(path).is_in_volume() ? "" : files_.spare_meta_path(path);
}

}  // namespace lu
