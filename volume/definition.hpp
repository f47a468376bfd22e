#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "base/net/endpoint.hpp"
#include "base/result.hpp"

// A volume is storage that one node of a pair uses at a time. Its logical units move together.
namespace volume {

constexpr std::size_t max_volumes = 64;
constexpr std::size_t max_name_bytes = 32;
constexpr std::size_t max_device_folders = 8;

// The owner writes to this file in the volume's folder to find out that it still is the owner.
constexpr std::string_view marker_file = ".twinstar-marker";

enum class Kind : std::uint8_t {
    mirror,  // Each node has a disk of its own, and DRBD keeps the two alike.
    shared,  // Both nodes reach one disk, and a SCSI reservation says which of them may write.
    fenced,  // Both nodes reach the storage, and nothing in it keeps them apart. Only the peer's word or a fence does.
};

enum class Origin : std::uint8_t {
    created,  // The helper has made it on blank disks.
    added,    // The site has made it, and root has described it to the helper on each node.
};

// One node's part in a volume.
struct Side {
    // This identifies the state directory of the node that has the device. A replacement has none until `replace-disk`.
    std::uint64_t instance = 0;
    // For an added volume, this is the file in which root has described it.
    std::string device;
    // DRBD listens here. It is unset unless the volume is a created mirror.
    std::optional<base::Endpoint> address;

    bool operator==(const Side&) const = default;
};

// What both nodes save of a volume.
struct Definition {
    std::string name;
    // These 32 random hexadecimal digits are also the UUID of a created volume's file system.
    std::string id;
    Kind kind = Kind::mirror;
    // The files of the volume are in this folder, on whichever node has it.
    std::string folder;
    std::array<Side, 2> sides;
    // The two DRBDs authenticate each other with these 32 hexadecimal digits. They are never logged or listed.
    std::string secret;
    Origin origin = Origin::created;
    // The devices in these folders, such as /dev/vg0, come and go with an added volume.
    std::vector<std::string> device_folders;

    bool is_added() const { return origin == Origin::added; }
    // Returns `folder` and the folders of devices.
    std::vector<std::string> all_folders() const;
    bool holds(std::string_view path) const;
    bool operator==(const Definition&) const = default;
};

std::string_view name_of(Kind kind);
std::optional<Kind> kind_named(std::string_view name);

// Says what gives a node its side of the volume, as in "run `stmfadm ...`".
std::string how_to_give_side(const Definition& definition, std::size_t node);

// A name goes into paths and into DRBD's configuration, so it has only a few kinds of character.
base::Result<void> check_name(std::string_view name);
base::Result<void> validate(const Definition& definition);

// The text is JSON, and includes the secret. Decoding validates.
std::string encode(const Definition& definition);
base::Result<Definition> decode_definition(std::string_view text);

}  // namespace volume
