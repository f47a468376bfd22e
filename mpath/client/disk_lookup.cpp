#include "mpath/client/disk_lookup.hpp"

#include <fmt/core.h>

#include "base/strings/text.hpp"
#include "mpath/rules/path_selector.hpp"

namespace mpath {
namespace {

bool has_identifier(const FoundDisk& disk, const std::string& lower_name) {
    if (lower_name == base::lower_case(disk.id) || lower_name == disk.names.guid) return true;
    if (!disk.id.starts_with("naa.") && !disk.id.starts_with("eui.")) return false;
    const std::string digits = disk.id.substr(4);
    // Linux makes a WWID by putting the designator's type before its digits.
    return lower_name == digits || lower_name == (disk.id.starts_with("naa.") ? "3" : "2") + digits;
}

bool has_short_name(const FoundDisk& disk, const std::string& name) {
    constexpr std::size_t least_digits = 8;
    return (name == disk.names.alias && !has_form_of_identifier(name)) ||
           (name.size() >= least_digits && disk.names.guid.starts_with(base::lower_case(name)));
}

std::string names_of(const std::vector<FoundDisk>& disks) {
    constexpr std::size_t most = 8;
    std::string text;
    for (std::size_t i = 0; i < std::min(disks.size(), most); ++i) {
        const std::string& alias = disks[i].names.alias;
        text += (i == 0 ? "" : ", ") + disks[i].id + (alias.empty() ? "" : " (" + base::printable(alias) + ")");
    }
    return disks.size() > most ? text + " and more" : text;
}

template <class Condition>
std::vector<FoundDisk> disks_that(const DiscoveryResult& found, const Condition& fits) {
    std::vector<FoundDisk> fitting;
    std::copy_if(found.disks.begin(), found.disks.end(), std::back_inserter(fitting), fits);
    return fitting;
}

Result<FoundDisk> the_only_one(const std::vector<FoundDisk>& fitting, const DiscoveryResult& found,
                               const std::string& name) {
    if (fitting.size() == 1) return fitting[0];

    const std::string shown = base::printable(name);
    if (!fitting.empty()) {
        return Error{Errc::invalid_argument,
                     fmt::format("'{}' fits several disks: {}; give one's whole identifier", shown, names_of(fitting))};
    }
    if (!found.problems.empty()) {
        return Error{found.problems[0].code,
                     fmt::format("no disk '{}' was found: {}", shown, found.problems[0].message)};
    }
    return Error{Errc::not_found, fmt::format("this initiator sees no disk '{}'; {}", shown,
                                              found.disks.empty() ? "check the targets' views"
                                                                  : "give one of " + names_of(found.disks))};
}

}  // namespace

bool has_form_of_identifier(const std::string& name) {
    constexpr std::size_t least_digits = 16;
    const std::string lower = base::lower_case(name);
    return lower.starts_with("naa.") || lower.starts_with("eui.") || lower.starts_with("t10.") ||
           (lower.size() >= least_digits && lower.find_first_not_of("0123456789abcdef") == std::string::npos);
}

Result<FoundDisk> look_up_disk(const DiscoveryResult& found, const std::string& name) {
    if (name.empty()) return the_only_one({}, found, name);
    // An identifier goes first, so that no alias can draw a host away from the disk that it has named exactly.
    auto fitting =
        disks_that(found, [&](const FoundDisk& disk) { return has_identifier(disk, base::lower_case(name)); });
    if (fitting.empty()) fitting = disks_that(found, [&](const FoundDisk& disk) { return has_short_name(disk, name); });
    return the_only_one(fitting, found, name);
}

Result<FoundDisk> look_up_identifier(const DiscoveryResult& found, const std::string& id) {
    return the_only_one(disks_that(found, [&](const FoundDisk& disk) { return disk.id == id; }), found, id);
}

void add_pin(DiskPins& pins, const FoundDisk& disk) {
    if (disk.has_trusted_id() || pins.contains(disk.id)) return;
    DiskPin& pin = pins[disk.id];
    pin.bytes = disk.medium ? disk.medium->bytes() : 0;
    for (const FoundPath& path : disk.paths) pin.add_target(path.address.target);
}

std::vector<PathAddress> addresses_of(const FoundDisk& disk, const DiscoveryResult& found,
                                      const DiscoveryScope& scope) {
    std::vector<PathAddress> addresses;
    for (const FoundPath& path : disk.paths) addresses.push_back(path.address);
    // With several sources, many a portal is out of one's reach for good.
    for (const PathAddress& down : scope.sources.size() > 1 ? std::vector<PathAddress>() : found.unreachable) {
        for (const FoundPath& path : disk.paths) {
            if (!down.target.empty() && down.target != path.address.target) continue;
            const PathAddress likely{down.portal, path.address.target, path.address.lun, down.source};
            if (std::count(addresses.begin(), addresses.end(), likely) == 0) addresses.push_back(likely);
        }
    }
    addresses.resize(std::min(addresses.size(), max_paths));
    return addresses;
}

void add_portals(DiscoveryScope& scope, const std::vector<PathAddress>& addresses) {
    std::vector<base::Endpoint>& portals = scope.portals;
    for (const PathAddress& address : addresses) {
        if (std::count(portals.begin(), portals.end(), address.portal) > 0) continue;
        // The first portal is the one that the user gave, so the oldest of the others makes room.
        if (portals.size() >= 2 * max_paths) portals.erase(portals.begin() + 1);
        portals.push_back(address.portal);
    }
}

}  // namespace mpath
