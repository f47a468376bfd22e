#pragma once

#include <optional>
#include <string>
#include <vector>

#include "stmfvold/system/block_device.hpp"

// A shared disk is one SCSI device, or a multipath map of several. All of this comes from /sys, and does no I/O.
namespace stmfvold::shared {

bool is_multipath_map(const BlockDevice& disk);
// Returns the SCSI devices through which the disk can be reached now.
std::vector<BlockDevice> paths_of(const BlockDevice& disk);
// Returns an empty string unless this is a whole SCSI disk, or a map of one.
std::string wwid_of(const BlockDevice& disk);
// Returns every SCSI device and map with this WWID.
std::vector<BlockDevice> devices_with(const std::string& wwid);

}  // namespace stmfvold::shared
