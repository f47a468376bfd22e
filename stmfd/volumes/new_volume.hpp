#pragma once

#include <array>

#include "stmfd/admin/caller.hpp"
#include "stmfd/services.hpp"

// The steps that `create-volume` and `add-volume` have in common. They throw a Refusal.
namespace stmfd {

// They are in order of node.
using ExaminedDevices = std::array<volume::ExaminedDevice, 2>;

// The definition need not have its folders yet.
void check_room_for(const stmf::Config& config, const volume::Definition& definition);

// `made` is the outcome of the helpers' work. This saves the volume, or else has both helpers undo that work. It ends
// once the volume is active, with a warning if it is not protected.
base::Task<std::string> finish_new_volume(Services& services, const Caller& caller, volume::Definition definition,
                                          base::Result<void> made);

}  // namespace stmfd
