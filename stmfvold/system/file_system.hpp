#pragma once

#include <string>

#include "stmfvold/settings.hpp"
#include "volume/definition.hpp"
#include "volume/state.hpp"

namespace stmfvold {

// The XFS of one volume, and the folder at which it is mounted.
class FileSystem {
public:
    FileSystem(const Settings& settings, const volume::Definition& definition);

    // Makes a folder that nobody can write to while nothing is mounted there, and loads the kernel's module.
    void prepare() const;
    void remove_folder() const;

    // Leaves the new file system mounted.
    void format(const std::string& device) const;
    // Refuses a device that does not hold this very file system.
    void mount(const std::string& device) const;
    void unmount() const;
    // Has all further I/O fail, and writes nothing more.
    void shut_down() const;
    void grow() const;

    bool is_mounted() const;
    // Fills in the file system's part of the state. It must have the storage's part already.
    void inspect(volume::State& state) const;

private:
    void give_to_daemon() const;

    const Settings& settings_;
    const std::string id_;
    const std::string folder_;
};

// Fails unless the device is free. A file system outlives its unmounting if another mount namespace still has it.
void require_unclaimed(const std::string& device);

}  // namespace stmfvold
