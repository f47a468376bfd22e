#pragma once

#include <string>
#include <string_view>

// These functions handle the iSCSI names that hosts give in a login or in a TransportID.
namespace scsi {

// Returns true if the name can be stored, listed and used in the name of a port without any change.
bool is_iscsi_name(std::string_view name);
// Returns the name in lower case, except that the digits of an eui. or naa. name are in upper case.
std::string canonical_name(std::string_view name);
// Returns the spelling that the configuration uses, which is the same for every capitalisation of a name. Saved
// reservations use canonical_name() instead. The two differ for a wwn. name and for letters outside ASCII.
std::string configured_name(std::string_view name);
// In a pattern, `*` stands for any text and `?` for any one byte, unless a backslash comes before. A `!` at its start
// makes it match the names that the rest does not. Case does not matter.
bool matches_name(std::string_view pattern, std::string_view name);

}  // namespace scsi
