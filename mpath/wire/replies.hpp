#pragma once

#include <optional>
#include <string>

#include "base/bytes.hpp"
#include "mpath/report.hpp"
#include "scsi/sense.hpp"

// These functions parse what targets answer. They trust no length, and return nothing for data that cannot be read
// whole.
namespace mpath::wire {

// A reply is the outcome of one command, without the command's data.
struct ScsiReply {
    // A reply is lost if the connection ended first, so the command may have run, or may yet run.
    bool lost = false;
    scsi::Status status = scsi::Status::good;
    scsi::Sense sense;
    std::size_t missing_bytes = 0;
    // The target wanted to move this many bytes more than the command's buffer holds.
    std::size_t excess_bytes = 0;
    // A deferred error is about an earlier command, and the command that received it has not run.
    bool deferred = false;

    bool good() const { return !lost && status == scsi::Status::good; }
    bool has_key(std::uint8_t key) const { return status == scsi::Status::check_condition && sense.key == key; }
    bool is_illegal_request() const { return has_key(0x5); }
    bool is_attention() const { return has_key(0x6); }
    // Returns a short description, such as "sense 2/04/0B".
    std::string text() const;
};

bool is_deferred(std::uint8_t response_code);
// The sense data may be in the fixed or the descriptor format.
ScsiReply reply_of(std::uint8_t status, base::Bytes sense);

struct Inquiry {
    bool is_disk = false;
    bool implicit_alua = false;
    bool explicit_alua = false;
    std::string vendor;
    std::string product;
    std::string revision;
};
std::optional<Inquiry> parse_inquiry(base::Bytes data);

// The identification comes from VPD page 83h.
struct Identification {
    // This is the best of the logical unit's designators, such as "naa.6001...".
    std::string unit;
    std::optional<std::uint16_t> relative_port;
    std::optional<std::uint16_t> port_group;
    std::optional<std::uint16_t> lu_group;
    std::string port_name;
    // The T10 designator may tell apart disks that have the same `unit`.
    std::string t10_vendor_id;
};
std::optional<Identification> parse_identification(base::Bytes page);

// The medium is described by READ CAPACITY, the mode pages, and VPD pages B0h and B2h.
struct MediumInfo {
    std::uint64_t blocks = 0;
    std::uint32_t block_bytes = 0;
    bool read_only = false;
    bool takes_fua = false;
    // A disk is taken to cache writes unless it says otherwise.
    bool caches_writes = true;
    bool unmapped_reads_zero = false;
    bool write_same_unmaps = false;
    // The limits of a transfer and of WRITE SAME are 0 if the disk states none.
    std::uint32_t max_transfer_blocks = 0;
    std::uint32_t max_write_same_blocks = 0;
    // The limit of UNMAP is 0 if the disk does not have that command.
    std::uint32_t max_unmap_blocks = 0;

    std::uint64_t bytes() const { return blocks * block_bytes; }
};
// The capacity may be the answer to either size of READ CAPACITY. The other three arguments may be empty.
std::optional<MediumInfo> parse_medium(base::Bytes capacity, base::Bytes mode, base::Bytes limits,
                                       base::Bytes provisioning);

std::optional<std::vector<PortGroup>> parse_port_groups(base::Bytes data);
std::vector<std::uint16_t> parse_luns(base::Bytes data);

struct RegisteredKeys {
    std::uint32_t generation = 0;
    std::vector<std::uint64_t> keys;
};
std::optional<RegisteredKeys> parse_keys(base::Bytes data);

// Puts the answer to READ RESERVATION together with the keys that READ KEYS gave.
std::optional<ReservationReport> parse_reservation(base::Bytes data, const std::vector<std::uint64_t>& keys);
std::optional<ReservationReport> parse_full_status(base::Bytes data);

// A run is a number of neighbouring blocks that are all mapped, or all deallocated.
struct BlockRun {
    std::uint64_t blocks = 0;
    bool is_deallocated = false;
};
// Returns the runs that follow each other from block `lba` on, as far as the answer to GET LBA STATUS has no gap.
std::vector<BlockRun> parse_lba_status(base::Bytes data, std::uint64_t lba);

// These are the names by which a Twinstar node's own tools know a disk. The GUID is in lower case.
struct DiskNames {
    std::string guid;
    std::string alias;
};
constexpr std::uint8_t names_page = 0xD0;
// Another vendor may use that page for something else, and then the names are empty.
DiskNames parse_names(base::Bytes page);

}  // namespace mpath::wire
