#pragma once

#include "stmfd/admin/params.hpp"
#include "stmfd/iscsi/config.hpp"

namespace stmfd {

// Makes the groups, views and iSCSI settings as the exported configuration `wanted` has them, and returns a line for
// each difference. Only with `prune` is anything deleted. A secret that it leaves out stays. Throws a Refusal.
std::vector<std::string> reconcile(stmf::Config& config, IscsiConfig& iscsi, const Params& wanted, bool prune);

}  // namespace stmfd
