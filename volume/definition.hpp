#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "base/net/endpoint.hpp"
#include "base/result.hpp"

// A volume is storage that one node of a pair uses at a time. Its logical units move together.
namespace volume {

constexpr std::size_t max_volumes = 64;
constexpr std::size_t max_name_bytes = 32;

// The owner writes to this file in the volume's folder to find out that it still is the owner.
constexpr std::string_view marker_file = ".twinstar-marker";

enum class Kind : std::uint8_t {
    mirror,  // Each node has a disk of its own, and DRBD keeps the two alike.
    shared,  // Both nodes reach one disk, and a SCSI reservation says which of them may write.
};

// One node's part in a volume.
struct Side {
    // This identifies the state directory of the node that has the device. A replacement has none until `replace-disk`.
    std::uint64_t instance = 0;
    std::string device;
    // DRBD listens here. It is unset unless the volume is a mirror.
    std::optional<base::Endpoint> address;

    bool operator==(const Side&) const = default;
};

// What both nodes save of a volume.
struct Definition {
    std::string name;
    // These 32 random hexadecimal digits are also the UUID of the volume's file system.
    std::string id;
    Kind kind = Kind::mirror;
    // The files of the volume are in this folder, on whichever node has it.
    std::string folder;
    std::array<Side, 2> sides;
    // The two DRBDs authenticate each other with these 32 hexadecimal digits. They are never logged or listed.
    std::string secret;

    bool holds(std::string_view path) const { return path.starts_with(folder) && path.substr(folder.size(), 1) == "/"; }
    bool operator==(const Definition&) const = default;
};

std::string_view name_of(Kind kind);

// A name goes into paths and into DRBD's configuration, so it has only a few kinds of character.
base::Result<void> check_name(std::string_view name);
base::Result<void> validate(const Definition& definition);

// The text is JSON, and includes the secret. Decoding validates.
std::string encode(const Definition& definition);
base::Result<Definition> decode_definition(std::string_view text);

}  // namespace volume
