#include "lu/spc/inquiry.hpp"

#include <sstream>

#include "lu/limits.hpp"
#include "lu/sbc/copy.hpp"
#include "scsi/reply.hpp"

namespace lu {
namespace {

using base::Writer;

constexpr std::uint8_t no_device = 0x7F;

// SPC-4, 6.6.2 defines the standard INQUIRY data.
base::ByteVector standard_data(const Properties& properties) {
    constexpr std::uint8_t spc_4 = 0x06;
    constexpr std::uint8_t hisup_and_format_2 = 0x12;
    const std::uint8_t third_party_copy = can_be_named_in_copy(properties) ? 0x08 : 0;
    constexpr std::uint8_t multi_port = 0x10;
    constexpr std::uint8_t command_queuing = 0x02;
    constexpr std::size_t length = 96;

    Writer data;
    data.u8(0).u8(0).u8(spc_4).u8(hisup_and_format_2).u8(length - 5);
    data.u8(static_cast<unsigned>(properties.alua) << 4 | third_party_copy).u8(multi_port).u8(command_queuing);
    data.padded(properties.vendor, 8, ' ').padded(properties.product, 16, ' ').text("1.0 ").zeros(22);
    // These are the version descriptors of SAM-5, iSCSI, SPC-4 and SBC-3.
    data.u16(0x00A0).u16(0x0960).u16(0x0460).u16(0x04C0);
    return data.zeros(length - data.size()).take();
}

// Returns the length of the text once it is padded with at least one NUL to a multiple of four bytes.
std::size_t padded_length(const std::string& text) { return text.size() / 4 * 4 + 4; }

void serial_number(Writer& page, const Record& record, const Origin&) {
    page.text(record.properties.serial.empty() ? record.guid.text() : record.properties.serial);
}

// SPC-4, 7.8.6 defines the Device Identification page. A designator that differs between the nodes is never associated
// with the logical unit.
void identification(Writer& page, const Record& record, const Origin& origin) {
    const auto name = [&](std::uint16_t kind, const std::string& text) {
        page.u16(kind).u16(padded_length(text)).padded(text, padded_length(text), '\0');
    };
    if (const auto& designators = record.properties.designators) {
        for (const scsi::Designator& designator : *designators) {
            const auto type = static_cast<std::uint16_t>(designator.type);
            if (designator.type == scsi::Designator::Type::name) {
                name(0x0300 | type, std::string(base::text_of(designator.bytes)));
            } else {
                page.u8(designator.is_binary() ? 1 : 2).u8(type).u16(designator.bytes.size()).bytes(designator.bytes);
            }
        }
    } else {
        page.u16(0x0103).u16(16).bytes(record.guid.bytes);
    }
    page.u16(0x5194).u16(4).u32(origin.relative_port);
    page.u16(0x5195).u16(4).u32(origin.node);
    if (record.properties.group) page.u16(0x0106).u16(4).u32(*record.properties.group);
    name(0x5398, origin.nexus.target_port);
    name(0x53A8, origin.target_name);
}

// SPC-4, 7.8.8 defines the Management Network Addresses page.
void management_addresses(Writer& page, const Record& record, const Origin&) {
    std::istringstream urls(record.properties.management_url);
    for (std::string url; urls >> url;) page.u16(0).u16(padded_length(url)).padded(url, padded_length(url), '\0');
}

// SBC-3, 6.5.3 defines the Block Limits page.
void block_limits(Writer& page, const Record& record, const Origin&) {
    const std::uint32_t block = record.properties.block_bytes;
    const Geometry geometry = geometry_of(record);
    constexpr std::uint32_t ugavalid = 0x80000000;
    page.u8(0).u8(max_compare_and_write_blocks(record));
    page.u16(std::max(blocks_per_physical_block(record), page_cache_granule_bytes / block));
    page.u32(scsi::max_transfer_bytes / block)
        .u32(optimal_transfer_bytes / block)
        .u32(scsi::max_transfer_bytes / block);
    if (is_thin(record)) {
        page.u32(max_unmap_bytes / block).u32(max_unmap_descriptors);
        page.u32(std::max(1U, geometry.unmap_granule_bytes / block))
            .u32(ugavalid | geometry.unmap_offset_bytes / block);
    } else {
        page.zeros(16);
    }
    page.u64(max_write_same_bytes / block).zeros(20);
}

// SBC-3, 6.5.2 defines the Block Device Characteristics page.
void block_characteristics(Writer& page, const Record& record, const Origin&) {
    page.u16(geometry_of(record).rotation_rate).zeros(58);
}

// SBC-3, 6.5.4 defines the Logical Block Provisioning page. WRITE SAME can unmap only if the blocks then read as the
// zeros that it sent.
void provisioning(Writer& page, const Record& record, const Origin&) {
    constexpr unsigned lbpu = 0x80;
    constexpr unsigned both_write_sames_and_lbprz = 0x64;
    constexpr unsigned thin = 0x02;
    page.u8(0).u8((is_thin(record) ? lbpu : 0) | (unmaps_to_zeros(record) ? both_write_sames_and_lbprz : 0));
    page.u8(is_thin(record) ? thin : 0).u8(0);
}

// This page is Twinstar's own, and lets a host find a disk by the names that the operator uses. An alias that is only
// a file's path is left out, because hosts have no need to know the node's folders.
void operator_names(Writer& page, const Record& record, const Origin&) {
    page.text("TWINSTAR").bytes(record.guid.bytes);
    const std::string& alias = record.properties.alias;
    if (alias != record.path && alias != record.meta_path) page.text(alias);
}

struct VpdPage {
    std::uint8_t code;
    void (*write)(Writer&, const Record&, const Origin&);
};

constexpr VpdPage vpd_pages[] = {
    {0x80, serial_number},         {0x83, identification}, {0x85, management_addresses}, {0xB0, block_limits},
    {0xB1, block_characteristics}, {0xB2, provisioning},   {0xD0, operator_names},
};

scsi::Result<base::ByteVector> vpd(std::uint8_t code, const Record& record, const Origin& origin) {
    Writer page;
    page.u8(0).u8(code).u16(0);
    if (code == 0) {
        page.u8(0);
        for (const VpdPage& known : vpd_pages) page.u8(known.code);
    } else {
        const auto* known = std::find_if(std::begin(vpd_pages), std::end(vpd_pages),
                                         [&](const VpdPage& candidate) { return candidate.code == code; });
        if (known == std::end(vpd_pages)) return scsi::sense::invalid_field_in_cdb(2);
        known->write(page, record, origin);
    }
    base::put16(page.view(), 2, page.size() - 4);
    return page.take();
}

}  // namespace

scsi::Result<base::ByteVector> inquiry(const scsi::Cdb& cdb, const Record& record, const Origin& origin) {
    const bool vital = base::bit(cdb[1], 0);
    if (base::bit(cdb[1], 1)) return scsi::sense::invalid_field_in_cdb(1);
    if (!vital && cdb[2] != 0) return scsi::sense::invalid_field_in_cdb(2);
    auto data = vital ? vpd(cdb[2], record, origin) : standard_data(record.properties);
    if (!data) return data;
    return scsi::allocated(std::move(*data), base::be16(cdb, 3));
}

// Linux finds no other LUN unless LUN 0 answers even when it has no logical unit (SPC-4, 6.6.1).
scsi::Result<base::ByteVector> inquiry_of_nothing(const scsi::Cdb& cdb) {
    const bool vital = base::bit(cdb[1], 0);
    if (cdb[2] != 0) return vital ? scsi::sense::lun_not_supported : scsi::sense::invalid_field_in_cdb(2);
    base::ByteVector data = vital ? base::ByteVector{0, 0, 0, 1, 0} : standard_data({});
    data[0] = no_device;
    if (!vital) data[5] = 0;
    return scsi::allocated(std::move(data), base::be16(cdb, 3));
}

}  // namespace lu
