#pragma once

#include "stmf/status/volume_reports.hpp"
#include "stmfd/admin/params.hpp"
#include "stmfd/services.hpp"

namespace stmfd {

// These are in the order of volume::Disk.
constexpr std::array<std::string_view, 6> disk_state_names{"unknown",  "missing",    "inconsistent",
                                                           "outdated", "consistent", "up-to-date"};

Json describe_volume(const Services& services, const stmf::VolumeStatus& volume);
Json describe_volumes(const Services& services);
// Returns the lines for `status`.
std::vector<std::string> volume_problems(const Services& services);
// Whether `text` says of an LU only what volume_problems() says of its volume.
bool repeats_volume_problem(const Services& services, const std::string& path, const std::string& text);

}  // namespace stmfd
