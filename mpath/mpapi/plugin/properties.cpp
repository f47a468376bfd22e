#include "mpath/mpapi/plugin/properties.hpp"

#include <charconv>
#include <cmath>
#include <cstring>
#include <set>

#include "base/strings/input.hpp"
#include "base/strings/text.hpp"
#include "scsi/lun.hpp"

namespace mpapi {
namespace {

using mpath::AluaState;
using mpath::DiskReport;
using mpath::PathReport;

MP_LOAD_BALANCE_TYPE type_of(std::string_view policy) {
    for (const PolicyMapping& known : driver.policies) {
        if (known.name == policy) return known.type;
    }
    return MP_LOAD_BALANCE_TYPE_UNKNOWN;
}

std::string setting(const DiskReport& disk, std::string_view name) {
    for (const auto& entry : disk.settings) {
        if (entry.first == name) return entry.second;
    }
    return "";
}

MP_UINT32 polling_seconds(const DiskReport& disk) {
    const std::string text = setting(disk, "restore-interval");
    double seconds = 0;
    std::from_chars(text.data(), text.data() + text.size(), seconds);
    return static_cast<MP_UINT32>(std::ceil(seconds));
}

void pad(std::span<MP_CHAR> field, std::string_view text) {
    std::fill(field.begin(), field.end(), ' ');
    text.copy(field.data(), field.size());
}

void name_unit(const std::string& id, MP_MULTIPATH_LOGICAL_UNIT_PROPERTIES& unit) {
    const std::string body = id.substr(std::min<std::size_t>(4, id.size()));
    if (id.starts_with("naa.") || id.starts_with("eui.")) {
        unit.nameType = id[0] == 'n' ? MP_LU_NAME_TYPE_VPD83_TYPE3 : MP_LU_NAME_TYPE_VPD83_TYPE2;
        return put(unit.name, body);
    }
    // A T10 vendor id is text.
    const auto text = id.starts_with("t10.") ? base::from_hex(body) : std::nullopt;
    unit.nameType = text ? MP_LU_NAME_TYPE_VPD83_TYPE1 : MP_LU_NAME_TYPE_UNKNOWN;
    put(unit.name, text ? base::text_of(*text) : id);
}

MP_PORT_TRANSPORT_TYPE transport_of(const std::string& port) {
    if (port.find('.') == 3) return MP_PORT_TRANSPORT_TYPE_ISCSI;
    return port.size() == 16 && base::from_hex(port) ? MP_PORT_TRANSPORT_TYPE_FC : MP_PORT_TRANSPORT_TYPE_UNKNOWN;
}

// An iSCSI port's id is its iSCSI name, without the ISID or the portal group tag (MP API, 6.36).
std::string_view port_id_of(std::string_view port) { return port.substr(0, port.find(',')); }

MP_UINT32 supported_types() {
    MP_UINT32 types = 0;
    for (const PolicyMapping& policy : driver.policies) types |= policy.type;
    return types;
}

}  // namespace

MP_PLUGIN_PROPERTIES plugin_properties(std::string_view default_policy) {
    auto plugin = own_properties<MP_PLUGIN_PROPERTIES>();
    put(plugin.driverVendor, driver.vendor);
    put(plugin.driverName, driver.name);
    put(plugin.driverVersion, driver.version());
    put(plugin.deviceFileNamespace, driver.device_files);
    plugin.supportedLoadBalanceTypes = supported_types();
    plugin.defaultloadBalanceType = type_of(default_policy);
    plugin.canSetTPGAccess = MP_TRUE;
    plugin.canOverridePaths = driver.can_override;
    plugin.exposesPathDeviceFiles = !driver.device_files.empty();
    plugin.maximumWeight = driver.max_weight;
    plugin.autoFailbackSupport = MP_AUTOFAILBACK_SUPPORT_MPLU;
    if (driver.max_polling_seconds != 0) plugin.autoProbingSupport = MP_AUTOPROBING_SUPPORT_MPLU;
    // The standard has no property that says whether there are histograms.
    put(plugin.proprietaryProperties[0].name, "histograms");
    put(plugin.proprietaryProperties[0].value, driver.has_all_statistics ? "response-time" : "none");
    plugin.proprietaryPropertyCount = 1;
    return plugin;
}

MP_PROPRIETARY_LOAD_BALANCE_PROPERTIES properties_of(const PolicyMapping& policy) {
    MP_PROPRIETARY_LOAD_BALANCE_PROPERTIES properties{policy.type};
    put(properties.name, policy.name);
    put(properties.vendorName, driver.vendor);
    return properties;
}

// A field of nulls stands for any product or revision (MP API, 6.26).
MP_DEVICE_PRODUCT_PROPERTIES properties_of(const mpath::ProductName& name) {
    MP_DEVICE_PRODUCT_PROPERTIES product{.supportedLoadBalanceTypes = supported_types()};
    pad(product.vendor, name.vendor);
    if (!name.product.empty()) pad(product.product, name.product);
    if (!name.revision.empty()) pad(product.revision, name.revision);
    return product;
}

mpath::ProductName name_of(const MP_DEVICE_PRODUCT_PROPERTIES& product) {
    const auto text = [](std::span<const MP_CHAR> field) {
        return std::string(base::trimmed({field.begin(), std::find(field.begin(), field.end(), '\0')}));
    };
    return {text(product.vendor), text(product.product), text(product.revision)};
}

MP_MULTIPATH_LOGICAL_UNIT_PROPERTIES properties_of(const DiskReport& disk) {
    MP_MULTIPATH_LOGICAL_UNIT_PROPERTIES unit{};
    pad(unit.vendor, disk.vendor);
    pad(unit.product, disk.product);
    pad(unit.revision, disk.revision);
    name_unit(disk.id, unit);
    put(unit.deviceFileName, disk.device);
    unit.asymmetric = disk.implicit_alua || disk.explicit_alua;
    unit.currentLoadBalanceType = type_of(disk.policy);
    unit.logicalUnitGroupID = disk.lu_group ? *disk.lu_group : unit.asymmetric ? UINT32_MAX : 0;
    unit.autoFailbackEnabled = setting(disk, "failback") == "automatic";
    unit.autoProbingEnabled = driver.max_polling_seconds != 0 && setting(disk, "restore") != "check-disabled";
    unit.failbackPollingRateMax = unit.probingPollingRateMax = driver.max_polling_seconds;
    unit.currentFailbackPollingRate = unit.autoFailbackEnabled * polling_seconds(disk);
    unit.currentProbingPollingRate = unit.autoProbingEnabled * polling_seconds(disk);
    for (const std::string_view name : driver.settings) {
        MP_PROPRIETARY_PROPERTY& property = unit.proprietaryProperties[unit.proprietaryPropertyCount++];
        put(property.name, name);
        put(property.value, setting(disk, name));
    }
    return unit;
}

MP_PATH_LOGICAL_UNIT_PROPERTIES properties_of(const PathReport& path) {
    MP_PATH_LOGICAL_UNIT_PROPERTIES properties{.weight = path.weight,
                                               .pathState = MP_PATH_STATE_OKAY,
                                               .disabled = path.disabled || !path.working,
                                               .logicalUnitNumber = scsi::encode_lun(path.lun)};
    if (path.access == AluaState::transitioning) properties.pathState = MP_PATH_STATE_TRANSITIONING;
    // A failed path that knows its access state is connected, so its errors came with a status.
    if (!path.working) properties.pathState = path.access ? MP_PATH_STATE_LU_ERR : MP_PATH_STATE_PATH_ERR;
    put(properties.deviceFileName, path.device);
    return properties;
}

// The standard's access states have SPC's codes, but it has no "offline".
MP_TARGET_PORT_GROUP_PROPERTIES properties_of(const mpath::PortGroup& group, const DiskReport& disk) {
    const AluaState access = group.access == AluaState::offline ? AluaState::unavailable : group.access;
    return {static_cast<MP_ACCESS_STATE_TYPE>(access), disk.explicit_alua, MP_FALSE, group.preferred, group.id};
}

MP_INITIATOR_PORT_PROPERTIES initiator_of(const PathReport& path, const DiskReport& disk) {
    MP_INITIATOR_PORT_PROPERTIES port{.portType = transport_of(path.initiator_port)};
    put(port.portID, port_id_of(path.initiator_port));
    put(port.osFriendlyName, disk.port);
    return port;
}

// Ports without a relative port id of their own are counted from 1 (MP API, 6.37).
MP_TARGET_PORT_PROPERTIES target_of(const PathReport& path, const DiskReport& disk) {
    std::set<std::string_view> ports_up_to_this;
    for (const PathReport& other : disk.paths) {
        if (other.target_port <= path.target_port) ports_up_to_this.insert(other.target_port);
    }
    MP_TARGET_PORT_PROPERTIES port{.relativePortID = path.relative_port.value_or(ports_up_to_this.size())};
    put(port.portID, port_id_of(path.target_port));
    return port;
}

MP_PATH_LOGICAL_UNIT_STATISTICS statistics_of(const mpath::PathStatistics& counts) {
    MP_PATH_LOGICAL_UNIT_STATISTICS statistics;
    static_assert(MP_STATISTICS_UNSUPPORTED == ~std::uint64_t{0});
    std::memset(&statistics, 0xFF, sizeof statistics);
    statistics.snapTime = counts.microseconds_counted;
    statistics.timeUnit = MP_MICROSEC;
    statistics.dataReadOps = counts.reads.commands;
    statistics.dataWriteOps = counts.writes.commands;
    statistics.dataOps = counts.reads.commands + counts.writes.commands;
    statistics.dataReadBytes = counts.reads.bytes;
    statistics.dataWriteBytes = counts.writes.bytes;
    statistics.dataBytes = counts.reads.bytes + counts.writes.bytes;
    statistics.ReadResponseTime = counts.reads.microseconds;
    statistics.WriteResponseTime = counts.writes.microseconds;
    statistics.ioResponseTime = counts.reads.microseconds + counts.writes.microseconds;
    if (!driver.has_all_statistics) return statistics;

    statistics.controlReadOps = counts.control_reads.commands;
    statistics.controlWriteOps = counts.control_writes.commands;
    statistics.controlOps = counts.control_reads.commands + counts.control_writes.commands;
    statistics.controlReadBytes = counts.control_reads.bytes;
    statistics.controlWriteBytes = counts.control_writes.bytes;
    statistics.controlBytes = counts.control_reads.bytes + counts.control_writes.bytes;
    statistics.readOps = counts.reads.commands + counts.control_reads.commands;
    statistics.writeOps = counts.writes.commands + counts.control_writes.commands;
    statistics.ioOps = statistics.dataOps + statistics.controlOps;
    statistics.readBytes = counts.reads.bytes + counts.control_reads.bytes;
    statistics.writeBytes = counts.writes.bytes + counts.control_writes.bytes;
    statistics.bytes = statistics.dataBytes + statistics.controlBytes;
    statistics.readWaitTime = counts.reads.wait_microseconds;
    statistics.writeWaitTime = counts.writes.wait_microseconds;
    statistics.ioWaitTime = counts.reads.wait_microseconds + counts.writes.wait_microseconds;
    return statistics;
}

std::optional<mpath::Histogram> histogram_of(const mpath::PathStatistics& counts, MP_STATISTICS_DATA_TYPE type) {
    // The standard's types come in threes: for both directions, for reads, and for writes (MP API, 6.30).
    struct Family {
        MP_STATISTICS_DATA_TYPE both;
        std::vector<const mpath::Histogram*> reads;
        std::vector<const mpath::Histogram*> writes;
    };
    const std::array<Family, 5> families{{
        {MP_STATISTICS_DATA_TYPE_IO_WAIT_TIME, {&counts.reads.waits}, {&counts.writes.waits}},
        {MP_STATISTICS_DATA_TYPE_IO_RESPONSE_TIME, {&counts.reads.times}, {&counts.writes.times}},
        {MP_STATISTICS_DATA_TYPE_BYTES,
         {&counts.reads.sizes, &counts.control_reads.sizes},
         {&counts.writes.sizes, &counts.control_writes.sizes}},
        {MP_STATISTICS_DATA_TYPE_DATA_BYTES, {&counts.reads.sizes}, {&counts.writes.sizes}},
        {MP_STATISTICS_DATA_TYPE_CONTROL_BYTES, {&counts.control_reads.sizes}, {&counts.control_writes.sizes}},
    }};
    std::optional<mpath::Histogram> sum;
    const auto add = [&](const std::vector<const mpath::Histogram*>& parts) {
        if (!sum) sum.emplace();
        for (const mpath::Histogram* part : parts) {
            std::transform(part->begin(), part->end(), sum->begin(), sum->begin(), std::plus());
        }
    };
    for (const Family& family : families) {
        if (type == family.both || type == family.both << 1) add(family.reads);
        if (type == family.both || type == family.both << 2) add(family.writes);
    }
    return sum;
}

}  // namespace mpapi
