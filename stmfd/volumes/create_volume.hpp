#pragma once

#include "stmfd/admin/caller.hpp"
#include "stmfd/services.hpp"

namespace stmfd {

struct NewVolume {
    std::string name;
    volume::Kind kind = volume::Kind::mirror;
    std::string device;
    std::optional<std::string> peer_device;
};

// Makes the volume on both nodes, and ends with warnings once it is active. If a step fails before the volume is saved,
// those before it are undone. Throws a Refusal.
base::Task<std::vector<std::string>> create_volume(Services& services, const Caller& caller, NewVolume wanted);

}  // namespace stmfd
