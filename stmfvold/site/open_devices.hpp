#pragma once

#include "stmfvold/site/description.hpp"

namespace stmfvold::site {

// Fails if a program has one of the volume's devices open, other than the one that is mounted at its folder. LVM would
// deactivate the rest of the group, and its agent would then refuse to activate them again.
void require_devices_closed(const Description& description);

}  // namespace stmfvold::site
