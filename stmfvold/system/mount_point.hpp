#pragma once

#include <string>

#include "stmfvold/settings.hpp"
#include "volume/state.hpp"

namespace stmfvold {

// The folder at which a volume's file system is mounted, whatever kind that is.
class MountPoint {
public:
    MountPoint(const Settings& settings, std::string folder) : settings_(settings), folder_(std::move(folder)) {}

    bool is_mounted() const;
    // Fills in the file system's part of the state. It must have the storage's part already.
    void inspect(volume::State& state) const;
    // Has all further I/O fail and writes nothing more, if the file system can do that. XFS and ext4 can.
    void shut_down() const;

    // The rest may block, and so are for a child.
    // Gives the daemon's user the folder, and the files directly in it that belong to the folder's owner.
    void give_to_daemon() const;
    void make_marker() const;

private:
    const Settings& settings_;
    const std::string folder_;
};

}  // namespace stmfvold
