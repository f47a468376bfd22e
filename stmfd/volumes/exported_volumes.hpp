#pragma once

#include "stmf/config/config.hpp"
#include "stmfd/admin/params.hpp"

// An export names the volumes that its LUs need. Applying one never makes or deletes a volume, since that erases disks.
namespace stmfd {

Json export_volumes(const stmf::Config& config);
// Throws a Refusal unless the pair has every volume that `wanted` lists.
void check_volumes_exist(const stmf::Config& config, const Params& wanted);

}  // namespace stmfd
