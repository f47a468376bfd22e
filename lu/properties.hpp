#pragma once

#include <optional>
#include <string>

#include "base/result.hpp"
#include "scsi/access.hpp"

namespace lu {

// What the operator chooses for a logical unit.
struct Properties {
    std::uint64_t size_bytes = 0;
    std::uint32_t block_bytes = 512;
    std::string alias;
    std::string management_url;
    std::string vendor = "TWINSTAR";
    std::string product = "Disk";
    std::string serial;  // If empty, hosts are given the GUID.
    bool write_protect = false;
    std::optional<bool> write_cache_disabled;  // If unset, the cache is on alone and off in a pair.
    scsi::AluaMode alua = scsi::AluaMode::implicit_only;
    scsi::PeerAccess peer_access = scsi::PeerAccess::standby;
    std::optional<std::uint16_t> group;
    std::optional<std::uint8_t> preferred_node;
    std::optional<bool> direct;  // Past the page cache.

    bool operator==(const Properties&) const = default;
};

// Checks sizes and lengths.
base::Result<void> validate(const Properties& properties);

}  // namespace lu
