#pragma once

#include "mpath/mpapi/plugin/driver_traits.hpp"

// These functions put a driver's reports into the standard's structures. The caller fills in any object ids.
namespace mpapi {

MP_PLUGIN_PROPERTIES plugin_properties(std::string_view default_policy);
MP_PROPRIETARY_LOAD_BALANCE_PROPERTIES properties_of(const PolicyMapping& policy);
MP_DEVICE_PRODUCT_PROPERTIES properties_of(const mpath::ProductName& name);
mpath::ProductName name_of(const MP_DEVICE_PRODUCT_PROPERTIES& product);
MP_MULTIPATH_LOGICAL_UNIT_PROPERTIES properties_of(const mpath::DiskReport& disk);
MP_PATH_LOGICAL_UNIT_PROPERTIES properties_of(const mpath::PathReport& path);
MP_TARGET_PORT_GROUP_PROPERTIES properties_of(const mpath::PortGroup& group, const mpath::DiskReport& disk);
MP_INITIATOR_PORT_PROPERTIES initiator_of(const mpath::PathReport& path, const mpath::DiskReport& disk);
MP_TARGET_PORT_PROPERTIES target_of(const mpath::PathReport& path, const mpath::DiskReport& disk);
MP_PATH_LOGICAL_UNIT_STATISTICS statistics_of(const mpath::PathStatistics& counts);
// Returns nothing for a type that the standard does not define.
std::optional<mpath::Histogram> histogram_of(const mpath::PathStatistics& counts, MP_STATISTICS_DATA_TYPE type);

}  // namespace mpapi
