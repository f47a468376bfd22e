#pragma once

#include <array>
#include <optional>
#include <string>
#include <vector>

#include "volume/definition.hpp"
#include "volume/state.hpp"

// Describing a node's volumes to the operator.
namespace stmf {

class Node;
class VolumeController;

struct VolumeStatus {
    // Its secret is blank.
    volume::Definition definition;
    // This is where the volume is active, as far as this node knows.
    std::optional<std::uint8_t> owner;
    bool is_moving = false;
    // These two are 0 unless the volume has an owner that can tell.
    std::uint64_t size_bytes = 0;
    std::uint64_t free_bytes = 0;
    std::size_t lus = 0;

    // These belong to a mirror. The disks are in order of node.
    std::array<volume::Disk, 2> disks{};
    bool is_connected = false;
    std::optional<std::uint16_t> resync_permille;  // This is set during a resync.
    bool has_split_brain = false;

    // Each of these gives the cause and the cure, and is empty if all is well.
    // Why this node cannot use the witness.
    std::string witness_problem;
    // Why the volume would not be served if one of the machines died.
    std::string unprotected;
    // What is wrong with the volume now.
    std::string problem;
};

// They come in order of name.
std::vector<VolumeStatus> volume_statuses(const Node& node);
VolumeStatus volume_status(const VolumeController& volume);
std::string why_volume_is_unprotected(const VolumeController& volume);

}  // namespace stmf
