#pragma once

#include <string>

#include "stmfvold/file_system.hpp"
#include "stmfvold/storage.hpp"
#include "stmfvold/system/mount_point.hpp"

namespace stmfvold {

// The XFS that the helper makes for a created volume.
class Xfs final : public FileSystem {
public:
    Xfs(const Settings& settings, const volume::Definition& definition, const DeviceStorage& storage);

    // Makes a folder that nobody can write to while nothing is mounted there, and loads the kernel's module.
    void start() const override;
    void remove() const override;
    void mount() const override;
    void unmount() const override;
    void shut_down() const override { mount_point_.shut_down(); }
    bool is_mounted() const override { return mount_point_.is_mounted(); }
    void inspect(volume::State& state) const override { mount_point_.inspect(state); }

    const DeviceStorage& storage() const { return storage_; }
    // Leaves the new file system mounted.
    void format() const;
    void grow() const;

private:
    const Settings& settings_;
    const DeviceStorage& storage_;
    const std::string id_;
    const std::string folder_;
    const MountPoint mount_point_;
};

}  // namespace stmfvold
