#pragma once

#include "stmfd/admin/params.hpp"
#include "stmfd/iscsi/rules.hpp"

// These functions read iSCSI settings from an admin request or an exported configuration.
namespace stmfd {

ChapChange chap_in(const Params& params);
AccountChange account_in(const Params& params);
AccessChange access_in(const Params& params);
// Here a list that is left out counts as empty.
AccessChange whole_access_in(const Params& params);
TargetChange target_change_in(const Params& params);
DefaultsChange defaults_change_in(const Params& params);
PortalGroupEntry portal_group_in(const Params& params);

}  // namespace stmfd
