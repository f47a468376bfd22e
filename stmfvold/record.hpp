#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "volume/definition.hpp"

namespace stmfvold {

// A shared disk, and where it was last seen.
struct KnownDisk {
    std::string device;
    std::string wwid;

    bool operator==(const KnownDisk&) const = default;
};

// What the helper saves of a volume. A request can change only its addresses, or have root's description read again.
struct Record {
    const std::string& name() const { return definition.name; }
    bool is_mirror() const { return definition.kind == volume::Kind::mirror; }
    bool is_added() const { return definition.is_added(); }

    volume::Definition definition;
    std::uint8_t node = 0;
    // The device was last seen here.
    std::string device;
    // This tells the device from any other: the WWID of a shared disk, or the device UUID in DRBD's metadata.
    // For an added volume it is the name of the DRBD resource, or a digest of the WWIDs.
    std::string identity;
    // This is the minor number of a mirror's DRBD device.
    unsigned minor = 0;
    // The daemon has taken the volume into service, so it may hold data.
    bool is_started = false;
    // These two belong to an added volume: the text of root's file, and the shared disks that it names.
    std::string description;
    std::vector<KnownDisk> disks;

    bool operator==(const Record&) const = default;
};

std::string encode(const Record& record);
base::Result<Record> decode_record(std::string_view text);

}  // namespace stmfvold
