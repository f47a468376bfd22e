#pragma once

#include "mpath/config/port_identity.hpp"
#include "mpath/disk/disk_options.hpp"

// These functions join a disk to the files in which its user's choices last. They must not run on the client's thread.
namespace mpath {

// Returns the options with which a port opens a disk. Each of these replaces the ones before it: the user's
// preferences, the defaults of the disk's product, what is saved for the port and the disk, and `given_settings`.
Result<DiskOptions> saved_options(const std::string& port, const std::vector<std::string>& given_settings);

// Records that the port's key, if it has one, is now on the disk, so that the port is not deleted while it is there.
Result<void> note_registration(const PortIdentity& port, const DiskReport& disk);

}  // namespace mpath
