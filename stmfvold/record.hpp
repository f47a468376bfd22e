#pragma once

#include <string>
#include <string_view>

#include "volume/definition.hpp"

namespace stmfvold {

// What the helper saves of a volume that it has made. A later request can change only the addresses in it.
struct Record {
    const std::string& name() const { return definition.name; }
    bool is_mirror() const { return definition.kind == volume::Kind::mirror; }

    volume::Definition definition;
    std::uint8_t node = 0;
    // The device was last seen here.
    std::string device;
    // This tells the device from any other: the WWID of a shared disk, or the device UUID in DRBD's metadata.
    std::string identity;
    // This is the minor number of a mirror's DRBD device.
    unsigned minor = 0;
    // The daemon has taken the volume into service, so it may hold data.
    bool is_started = false;

    bool operator==(const Record&) const = default;
};

std::string encode(const Record& record);
base::Result<Record> decode_record(std::string_view text);

}  // namespace stmfvold
