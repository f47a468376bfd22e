#include "mpath/wire/replies.hpp"

#include <fmt/core.h>

#include <bit>

#include "base/strings/input.hpp"
#include "base/strings/text.hpp"
#include "scsi/lun.hpp"

namespace mpath::wire {
namespace {

using base::be16;
using base::be32;
using base::be64;
using base::bit;
using base::Bytes;

// The result is safe in a terminal and in JSON, whatever the target sent.
std::string ascii(Bytes field) {
    const std::string_view raw = base::text_of(field);
    std::string text;
    for (const char letter : base::trimmed(raw.substr(0, raw.find('\0')))) {
        const auto code = static_cast<unsigned char>(letter);
        text += code >= ' ' && code <= '~' ? std::string(1, letter) : fmt::format("\\x{:02x}", code);
    }
    return text;
}

enum Designator { vendor_id = 1, eui = 2, naa = 3, port = 4, port_group = 5, lu_group = 6, name = 8 };

// Returns a rank and a name. A higher rank is more surely unique, and rank 0 means that the designator names no unit.
std::pair<std::size_t, std::string> unit_name(unsigned type, Bytes body) {
    if (body.empty()) return {};
    switch (type) {
        case naa: return {1000 + body.size(), "naa." + base::to_hex(body)};
        case eui: return {500 + body.size(), "eui." + base::to_hex(body)};
        case name: return {2, ascii(body)};
        case vendor_id: return {1, "t10." + base::to_hex(body)};
        default: return {};
    }
}

// The mode pages are laid out in SPC-4, 7.5.5 and 7.5.7, and the caching page in SBC-3, 6.4.5.
bool caches_writes(Bytes mode) {
    constexpr unsigned caching_page = 0x08;
    for (std::size_t at = 4U + mode[3]; at + 4 <= mode.size();) {
        if ((mode[at] & 0x7FU) == caching_page) return bit(mode[at + 2], 2);
        at += bit(mode[at], 6) ? 4U + be16(mode, at + 2) : 2U + mode[at + 1];
    }
    return true;
}

AluaState access_of(unsigned code) {
    constexpr unsigned lba_dependent = 4;
    if (code == lba_dependent) return AluaState::non_optimized;
    return code <= 3 || code >= 0xE ? static_cast<AluaState>(code) : AluaState::unavailable;
}

}  // namespace

std::string ScsiReply::text() const {
    if (lost) return "the connection was lost";
    switch (status) {
        case scsi::Status::good: return missing_bytes == 0 ? "good" : "a short transfer";
        case scsi::Status::check_condition:
            return fmt::format("sense {:X}/{:02X}/{:02X}", sense.key, sense.asc, sense.ascq);
        case scsi::Status::busy: return "BUSY";
        case scsi::Status::reservation_conflict: return "RESERVATION CONFLICT";
        case scsi::Status::task_set_full: return "TASK SET FULL";
        case scsi::Status::task_aborted: return "TASK ABORTED";
    }
    return fmt::format("status {:02X}h", static_cast<unsigned>(status));
}

// Deferred errors are defined in SPC-4, 4.5.5.
bool is_deferred(std::uint8_t response_code) { return (response_code & 0x7D) == 0x71; }

// Sense data is laid out in SPC-4, 4.5.
ScsiReply reply_of(std::uint8_t status, Bytes sense) {
    ScsiReply reply{false, static_cast<scsi::Status>(status)};
    if (sense.size() >= 4 && (sense[0] & 0x7E) == 0x72) reply.sense = {sense[1], sense[2], sense[3]};
    if (sense.size() >= 14 && (sense[0] & 0x7E) == 0x70) reply.sense = {sense[2], sense[12], sense[13]};
    reply.sense.key &= 0x0F;
    reply.deferred = !sense.empty() && is_deferred(sense[0]);
    return reply;
}

// The data is laid out in SPC-4, 6.6.2. Peripheral qualifier 1 is a disk behind a port that is unavailable.
std::optional<Inquiry> parse_inquiry(Bytes data) {
    if (data.size() < 36) return std::nullopt;
    return Inquiry{
        data[0] == 0x00 || data[0] == 0x20, bit(data[5], 4),           bit(data[5], 5), ascii(data.subspan(8, 8)),
        ascii(data.subspan(16, 16)),        ascii(data.subspan(32, 4))};
}

// The page is laid out in SPC-4, 7.8.6.
std::optional<Identification> parse_identification(Bytes page) {
    if (page.size() < 4 || page[1] != 0x83 || page.size() - 4 < be16(page, 2)) return std::nullopt;
    Identification found;
    std::size_t best = 0;
    for (Bytes rest = page.subspan(4, be16(page, 2)); !rest.empty(); rest = rest.subspan(4U + rest[3])) {
        if (rest.size() < 4 || rest.size() - 4 < rest[3]) return std::nullopt;
        const Bytes body = rest.subspan(4, rest[3]);
        const unsigned association = rest[1] >> 4 & 3U;
        const unsigned type = rest[1] & 0x0FU;
        const auto number = body.size() == 4 ? std::optional(be16(body, 2)) : std::nullopt;
        if (association == 0) {
            if (type == lu_group) found.lu_group = number;
            if (type == vendor_id) found.t10_vendor_id = ascii(body);
            if (auto [rank, text] = unit_name(type, body); rank > best) {
                best = rank;
                found.unit = std::move(text);
            }
        } else if (association == 1) {
            if (type == port) found.relative_port = number;
            if (type == port_group) found.port_group = number;
            if (type == name) found.port_name = ascii(body);
        }
    }
    if (found.unit.empty()) return std::nullopt;
    return found;
}

// The four answers are laid out in SBC-3, 5.15, 5.16, 6.4.1, 6.5.3 and 6.5.4.
std::optional<MediumInfo> parse_medium(Bytes capacity, Bytes mode, Bytes limits, Bytes provisioning) {
    constexpr std::uint32_t max_block_bytes = 65536;
    const bool long_form = capacity.size() >= 16;
    if (!long_form && (capacity.size() != 8 || be32(capacity, 0) == UINT32_MAX)) return std::nullopt;
    MediumInfo medium;
    medium.blocks = (long_form ? be64(capacity, 0) : be32(capacity, 0)) + 1;
    medium.block_bytes = be32(capacity, long_form ? 8 : 4);
    if (medium.block_bytes < 512 || medium.block_bytes > max_block_bytes || !std::has_single_bit(medium.block_bytes) ||
        medium.blocks == 0 || medium.blocks > std::uint64_t{INT64_MAX} / medium.block_bytes) {
        return std::nullopt;
    }
    if (mode.size() >= 4) {
        medium.read_only = bit(mode[2], 7);
        medium.takes_fua = bit(mode[2], 4);
        medium.caches_writes = caches_writes(mode);
    }
    const bool thin = long_form && bit(capacity[14], 7) && provisioning.size() >= 8;
    medium.unmapped_reads_zero = thin && bit(capacity[14], 6);
    medium.write_same_unmaps = thin && bit(provisioning[5], 6);
    if (limits.size() >= 12) medium.max_transfer_blocks = be32(limits, 8);
    if (limits.size() >= 44) {
        if (thin && bit(provisioning[5], 7)) medium.max_unmap_blocks = be32(limits, 20);
        medium.max_write_same_blocks =
            static_cast<std::uint32_t>(std::min<std::uint64_t>(be64(limits, 36), UINT32_MAX));
    }
    return medium;
}

// The data is laid out in SPC-4, 6.37, and has the length-only header.
std::optional<std::vector<PortGroup>> parse_port_groups(Bytes data) {
    if (data.size() < 4 || data.size() - 4 < be32(data, 0)) return std::nullopt;
    std::vector<PortGroup> groups;
    for (Bytes rest = data.subspan(4, be32(data, 0)); !rest.empty(); rest = rest.subspan(8U + 4U * rest[7])) {
        if (rest.size() < 8 || rest.size() - 8 < std::size_t{4} * rest[7]) return std::nullopt;
        PortGroup& group = groups.emplace_back(PortGroup{be16(rest, 2), access_of(rest[0] & 0x0FU), bit(rest[0], 7)});
        for (std::size_t i = 0; i < rest[7]; ++i) group.ports.push_back(be16(rest, 10 + 4 * i));
    }
    return groups;
}

// The list is laid out in SPC-4, 6.33.
std::vector<std::uint16_t> parse_luns(Bytes data) {
    std::vector<std::uint16_t> luns;
    for (std::size_t at = 8; at + 8 <= data.size() && at <= be32(data, 0); at += 8) {
        if (const scsi::Lun lun = scsi::decode_lun(be64(data, at)); lun != scsi::no_lun) luns.push_back(lun);
    }
    return luns;
}

// The list is laid out in SPC-4, 6.15.2.
std::optional<RegisteredKeys> parse_keys(Bytes data) {
    if (data.size() < 8 || data.size() - 8 < be32(data, 4)) return std::nullopt;
    RegisteredKeys found{be32(data, 0)};
    for (std::size_t at = 8; at <= be32(data, 4); at += 8) found.keys.push_back(be64(data, at));
    return found;
}

// The data is laid out in SPC-4, 6.15.3. Every registrant holds a reservation of type 7 or 8.
std::optional<ReservationReport> parse_reservation(Bytes data, const std::vector<std::uint64_t>& keys) {
    if (data.size() < 8 || (be32(data, 4) != 0 && data.size() < 22)) return std::nullopt;
    ReservationReport found;
    if (be32(data, 4) != 0) found.type = data[21] & 0x0FU;
    for (const std::uint64_t key : keys) {
        found.registrations.push_back(
            {.key = key, .holds_reservation = found.type >= 7 || (found.type != 0 && key == be64(data, 8))});
    }
    return found;
}

// The data is laid out in SPC-4, 6.15.5, and iSCSI's TransportID in 7.6.4.6.
std::optional<ReservationReport> parse_full_status(Bytes data) {
    constexpr unsigned iscsi = 5;
    if (data.size() < 8 || data.size() - 8 < be32(data, 4)) return std::nullopt;
    ReservationReport found;
    for (Bytes rest = data.subspan(8, be32(data, 4)); !rest.empty(); rest = rest.subspan(24U + be32(rest, 20))) {
        if (rest.size() < 24 || rest.size() - 24 < be32(rest, 20)) return std::nullopt;
        const Bytes id = rest.subspan(24, be32(rest, 20));
        const bool is_iscsi = id.size() > 4 && (id[0] & 0x0FU) == iscsi;
        found.registrations.push_back({be64(rest, 0), is_iscsi ? ascii(id.subspan(4)) : base::to_hex(id),
                                       bit(rest[12], 1) ? std::nullopt : std::optional(be16(rest, 18)),
                                       bit(rest[12], 0)});
        if (bit(rest[12], 0)) found.type = rest[13] & 0x0FU;
    }
    return found;
}

// The data is laid out in SBC-3, 5.6.2. The first descriptor may begin before the block that was asked about.
std::vector<BlockRun> parse_lba_status(Bytes data, std::uint64_t lba) {
    constexpr unsigned deallocated = 1;
    std::vector<BlockRun> runs;
    for (std::size_t at = 8; at + 16 <= data.size() && at + 12 <= be32(data, 0); at += 16) {
        const std::uint64_t first = be64(data, at);
        const std::uint64_t blocks = be32(data, at + 8);
        if (first > lba || lba - first >= blocks || (first != lba && !runs.empty())) break;
        runs.push_back({blocks - (lba - first), (data[at + 12] & 0x0FU) == deallocated});
        lba += runs.back().blocks;
    }
    return runs;
}

// The page is laid out in docs/reference/scsi.md.
DiskNames parse_names(Bytes page) {
    if (page.size() < 28 || page[1] != names_page || be16(page, 2) < 24 || page.size() - 4 < be16(page, 2) ||
        base::text_of(page.subspan(4, 8)) != "TWINSTAR") {
        return {};
    }
    return {base::to_hex(page.subspan(12, 16)), std::string(base::text_of(page.subspan(28, be16(page, 2) - 24U)))};
}

}  // namespace mpath::wire
