#pragma once

#include <string>
#include <string_view>

#include "base/guid.hpp"

// Each of these gives a name's canonical spelling, or refuses it.
namespace stmfd {

// A member of a group: iqn., eui. or wwn.
std::string device_name(std::string_view typed);
// A new target or initiator, whose iqn. must go on with a date.
std::string iscsi_name(std::string_view typed);
base::Guid guid_named(std::string_view typed);

// The spelling to look a name up by. Refuses nothing.
std::string folded_name(std::string_view typed);

std::string random_target_name();

}  // namespace stmfd
