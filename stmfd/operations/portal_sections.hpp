#pragma once

#include "stmfd/admin/params.hpp"
#include "stmfd/iscsi/config.hpp"

// Portal groups and tags in an export. Each node of a joined pair has its own, so if there are any, the export has a
// section for each under "nodes". The functions that read it throw a Refusal.
namespace stmfd {

// Returns the iSCSI settings as an export has them, which is the same on both nodes of a joined pair.
Json export_iscsi(const IscsiConfig& iscsi);

// Call these before and after the targets are reconciled. `node` is this node's number.
void reconcile_portal_groups(IscsiConfig& iscsi, const Params& wanted, std::uint8_t node, bool prune);
void reconcile_tags(IscsiConfig& iscsi, const IscsiConfig& before, const Params& wanted, std::uint8_t node);

}  // namespace stmfd
