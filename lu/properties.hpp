#pragma once

#include <optional>
#include <string>
#include <vector>

#include "base/result.hpp"
#include "scsi/access.hpp"
#include "scsi/designator.hpp"

namespace lu {

// Properties are the settings that the operator chooses for a logical unit.
struct Properties {
    std::uint64_t size_bytes = 0;
    std::uint32_t block_bytes = 512;
    std::string alias;
    std::string management_url;
    std::string vendor = "TWINSTAR";
    std::string product = "Disk";
    std::string serial;  // If this is empty, hosts are given the GUID as the serial number.
    bool write_protect = false;
    // If this is unset, the write cache is on for a single node and off in a pair.
    std::optional<bool> write_cache_disabled;
    scsi::AluaMode alua = scsi::AluaMode::implicit_only;
    scsi::PeerAccess peer_access = scsi::PeerAccess::standby;
    std::optional<std::uint16_t> group;
    std::optional<std::uint8_t> preferred_node;
    std::optional<bool> direct;  // If this is true, I/O bypasses the page cache.
    // If these are set, hosts are given them in place of the GUID, which guid_for() has made of them.
    std::optional<std::vector<scsi::Designator>> designators;
    std::optional<std::uint64_t> max_iops;
    std::optional<std::uint64_t> max_bytes_per_second;

    bool operator==(const Properties&) const = default;
};

// Checks that the sizes and the lengths of the strings are within their limits.
base::Result<void> validate(const Properties& properties);

}  // namespace lu
