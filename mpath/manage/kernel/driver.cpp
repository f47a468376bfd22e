#include "mpath/manage/kernel/driver.hpp"

#include <fmt/core.h>

#include <thread>

#include "base/strings/text.hpp"
#include "mpath/manage/kernel/maps.hpp"
#include "mpath/manage/kernel/multipathd.hpp"
#include "mpath/manage/kernel/scsi_device.hpp"
#include "mpath/rules/manual_move.hpp"
#include "mpath/rules/reachability.hpp"

namespace mpath {
namespace {

using base::Errc;
using base::Error;
using base::Result;
using kernel::MultipathMap;

Result<std::string> default_policy() {
    const auto config = kernel::run_multipathd_command("show config");
    if (!config) return config.error();
    return kernel::policy_in(*config, "path_selector \"");
}

// Returns whether the map has that policy or failback. An empty `wwid` stands for the default.
bool has_setting(const std::string& wwid, const std::string& value) {
    if (wwid.empty()) {
        const auto policy = default_policy();
        return policy && *policy == value;
    }
    const auto maps = kernel::read_maps();
    return maps && std::any_of(maps->begin(), maps->end(), [&](const MultipathMap& map) {
               return map.wwid == wwid &&
                      (map.report.policy == value || map.report.settings == SettingList{{"failback", value}});
           });
}

// Returns when the setting is in force. A reconfiguration reinstates every path, so those that were disabled are failed
// again.
Result<void> configure(const std::string& wwid, const std::string& keyword, const std::string& multipathd_value,
                       const std::string& reported_value) {
    const auto before = kernel::read_maps();
    if (!before) return before.error();
    if (auto begun = kernel::configure(wwid, keyword, multipathd_value); !begun) return begun;
    const auto deadline = std::chrono::steady_clock::now() + std::chrono::seconds(30);
    bool in_force = false;
    while (!(in_force = has_setting(wwid, reported_value)) && std::chrono::steady_clock::now() < deadline) {
        std::this_thread::sleep_for(std::chrono::milliseconds(200));
    }
    for (const MultipathMap& map : *before) {
        for (const PathReport& path : map.report.paths) {
            if (!path.disabled) continue;
            if (const auto failed = kernel::run_multipathd_command("fail path " + path.name); !failed)
                return failed.error();
        }
    }
    if (in_force) return {};
    return Error{Errc::failed,
                 "the setting is saved in /etc/multipath/conf.d, but multipathd has not taken it; see what 'multipathd "
                 "show config' has instead"};
}

Result<void> set_policy(const std::string& wwid, const std::string& policy) {
    for (const auto& names : kernel::selectors) {
        if (names.first == policy) return configure(wwid, "path_selector", std::string(names.second) + " 0", policy);
    }
    return Error{Errc::invalid_argument,
                 fmt::format("dm-multipath has no policy '{}'; give round-robin, minimum-queue or service-time",
                             base::printable(policy))};
}

Result<void> set(const MultipathMap& map, const DriverRequest& request) {
    if (request.setting == "policy") return set_policy(map.wwid, request.value);
    if (request.setting == "failback" && (request.value == "automatic" || request.value == "manual")) {
        return configure(map.wwid, "failback", request.value == "manual" ? "manual" : "immediate", request.value);
    }
    return Error{Errc::invalid_argument,
                 "a kernel map takes only policy, and failback=automatic or manual; set the rest in multipath.conf"};
}

Result<void> enable(const MultipathMap& map, const PathReport& path, const DriverRequest& request) {
    const bool enabled = request.verb == Verb::enable_path;
    if (auto safe = check_may_disable(map.report, path.name); !safe && !enabled && !request.force) return safe;
    const auto done = kernel::run_multipathd_command((enabled ? "reinstate path " : "fail path ") + path.name);
    if (!done) return done.error();
    kernel::mark_disabled(path.name, !enabled);
    return {};
}

Result<void> set_access(const DiskReport& disk, const std::vector<GroupAccess>& wanted) {
    const auto group = group_to_send_through(wanted, disk.explicit_alua);
    if (!group) return group.error();
    const auto through = std::find_if(disk.paths.begin(), disk.paths.end(), [&](const PathReport& path) {
        return path.group == *group && !path.disabled && kernel::is_running(path.name);
    });
    if (through == disk.paths.end()) return no_path_into(*group);
    const auto answer = kernel::send_past_attentions(through->name, wire::set_port_groups(wanted), 60);
    if (!answer) return answer.error();
    // The sender of SET TARGET PORT GROUPS gets no unit attention, so the kernel must be told to look again.
    for (const PathReport& path : disk.paths) kernel::rescan(path.name);
    if (answer->status == 0) return {};
    return move_error(wire::reply_of(answer->status, answer->sense));
}

Result<DriverResponse> execute_on_path(const MultipathMap& map, const DriverRequest& request) {
    const auto& paths = map.report.paths;
    const auto path = std::find_if(paths.begin(), paths.end(), [&](const PathReport& one) {
        return request.path == one.name || request.path == one.device || request.path == one.address;
    });
    if (path == paths.end()) {
        return Error{Errc::not_found, fmt::format("'{}' names no path of the disk; mpathadm show lists them",
                                                  base::printable(request.path))};
    }
    if (request.verb != Verb::send) return respond(enable(map, *path, request));
    const auto result = kernel::send(path->name, request.command, request.number);
    if (!result) return result.error();
    return DriverResponse{.result = *result};
}

}  // namespace

Result<DriverResponse> ask_kernel(const DriverRequest& request) {
    if (request.verb == Verb::set_default_policy) return respond(set_policy("", request.value));
    if (request.verb == Verb::get_default_policy) {
        const auto policy = default_policy();
        if (!policy) return policy.error();
        return DriverResponse{.value = *policy};
    }
    const auto maps = kernel::read_maps(request.disk);
    if (!maps) return maps.error();
    if (request.verb == Verb::list) {
        DriverResponse all;
        for (const MultipathMap& map : *maps) all.disks.push_back(map.report);
        return all;
    }
    if (maps->size() != 1) return Error{Errc::not_found, "that map has gone; see mpathadm list"};
    switch (request.verb) {
        case Verb::set: return respond(set(maps->front(), request));
        case Verb::set_access: return respond(set_access(maps->front().report, request.groups));
        case Verb::enable_path:
        case Verb::disable_path:
        case Verb::send: return execute_on_path(maps->front(), request);
        case Verb::reset_statistics:
            return Error{Errc::invalid_property,
                         "the kernel's counters cannot be reset; use iostat --interval instead"};
        case Verb::list_reservations:
        case Verb::reserve:
        case Verb::preempt:
            return Error{Errc::invalid_property, "multipathd keeps the reservations of a kernel map; use mpathpersist"};
        default:
            return Error{
                Errc::invalid_property,
                "dm-multipath has no overrides, priorities or weights by hand; disable the other paths instead"};
    }
}

}  // namespace mpath
