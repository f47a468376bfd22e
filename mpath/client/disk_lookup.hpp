#pragma once

#include "mpath/client/discovery.hpp"

// These functions pick one disk from what discovery has found, and say how to reach it.
namespace mpath {

// The name is an identifier, a WWID, a GUID or eight or more of its first digits, or an alias. It must fit one disk.
Result<FoundDisk> look_up_disk(const DiscoveryResult& found, const std::string& name);

// Only the identifier itself fits, as it must for a name that a program has saved.
Result<FoundDisk> look_up_identifier(const DiscoveryResult& found, const std::string& id);
// Such a name is never tried as an alias, because its disk may only be out of view.
bool has_form_of_identifier(const std::string& name);

// Pins the disk to its size and its targets, unless it has a pin or its identifier can be trusted.
void add_pin(DiskPins& pins, const FoundDisk& disk);

// Besides the paths that were found, it returns those that portals which are down would most likely have. With them,
// the paths get the same ISIDs as when all are up.
std::vector<PathAddress> addresses_of(const FoundDisk& disk, const DiscoveryResult& found, const DiscoveryScope& scope);

// Adds the portals of these addresses to the scope, so that any of them can be asked when the others are down.
void add_portals(DiscoveryScope& scope, const std::vector<PathAddress>& addresses);

}  // namespace mpath
