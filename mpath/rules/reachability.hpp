#pragma once

#include "base/result.hpp"
#include "mpath/report.hpp"

// These rules say whether I/O can reach a disk, whether this client or the kernel drives it.
namespace mpath {

// Refuses unless another path could carry the disk's I/O.
base::Result<void> check_may_disable(const DiskReport& disk, const std::string& path);
// Says why no path can carry I/O, and what to do about it. The text is empty if one can.
std::string why_unreachable(const DiskReport& disk);

}  // namespace mpath
