#include "mpath/mpathadm/commands/disks.hpp"

#include <fmt/core.h>

#include "mpath/manage/json.hpp"
#include "mpath/mpathadm/commands/managed_disk.hpp"
#include "mpath/mpathadm/output/text_output.hpp"
#include "mpath/rules/manual_move.hpp"

namespace mpathadm {
namespace {

using base::Errc;
using base::Error;
using mpath::Verb;

Result<std::vector<ManagedDisk>> one_or_all(const std::string& only) {
    if (only.empty()) return ManagedDisk::all();
    const auto disk = ManagedDisk::find(only);
    if (!disk) return disk.error();
    return std::vector{*disk};
}

Result<Disks> reports(const std::string& only) {
    const auto disks = one_or_all(only);
    if (!disks) return disks.error();
    Disks all;
    for (const ManagedDisk& disk : *disks) all.push_back(disk.report);
    return all;
}

void print(const Arguments& arguments, const Disks& disks, void (*as_text)(const Disks&)) {
    arguments.json ? fmt::print("{}\n", mpath::pretty_json(disks)) : as_text(disks);
}

void subtract(mpath::Histogram& now, const mpath::Histogram& before) {
    for (std::size_t i = 0; i < now.size(); ++i) now[i] -= before[i];
}

template <class Counters>
void subtract_transfers(Counters& now, const Counters& before) {
    now.commands -= before.commands;
    now.bytes -= before.bytes;
    subtract(now.sizes, before.sizes);
}

void subtract(mpath::PathStatistics& now, const mpath::PathStatistics& before) {
    for (const auto kind : {&mpath::PathStatistics::reads, &mpath::PathStatistics::writes}) {
        mpath::IoCounters& traffic = now.*kind;
        subtract_transfers(traffic, before.*kind);
        traffic.microseconds -= (before.*kind).microseconds;
        traffic.wait_microseconds -= (before.*kind).wait_microseconds;
        subtract(traffic.times, (before.*kind).times);
        subtract(traffic.waits, (before.*kind).waits);
    }
    subtract_transfers(now.control_reads, before.control_reads);
    subtract_transfers(now.control_writes, before.control_writes);
    now.microseconds_counted -= before.microseconds_counted;
    now.errors -= before.errors;
    now.failures -= before.failures;
}

Disks since(const Disks& before, Disks now) {
    std::map<std::pair<std::string, std::string>, mpath::PathStatistics> earlier;
    for (const DiskReport& disk : before) {
        for (const mpath::PathReport& path : disk.paths) earlier[{disk.name, path.name}] = path.statistics;
    }
    for (DiskReport& disk : now) {
        for (mpath::PathReport& path : disk.paths) {
            const mpath::PathStatistics& then = earlier[{disk.name, path.name}];
            // Counters that were reset in this period show what they have counted since.
            if (path.statistics.resets == then.resets) subtract(path.statistics, then);
        }
    }
    return now;
}

Result<std::uint16_t> the_other_group(const DiskReport& disk) {
    std::vector<std::uint16_t> others;
    for (const mpath::PortGroup& group : disk.groups) {
        if (group.access != mpath::AluaState::optimized) others.push_back(group.id);
    }
    if (others.size() == 1) return others[0];
    return Error{Errc::invalid_argument, fmt::format("the disk has {} port groups that are not optimized; choose one "
                                                     "with --group, from mpathadm show",
                                                     others.size())};
}

Result<void> reset_statistics(const std::string& only) {
    const auto disks = one_or_all(only);
    if (!disks) return disks.error();
    for (const ManagedDisk& disk : *disks) {
        if (disk.is_kernel_map && only.empty()) continue;
        if (auto reset = disk.tell({Verb::reset_statistics}); !reset) return reset;
    }
    return {};
}

}  // namespace

Result<void> list(const Arguments& arguments) {
    const auto as_text = arguments.word == "paths"    ? print_paths
                         : arguments.word == "groups" ? print_groups
                                                      : print_disks;
    print(arguments, *reports(""), as_text);
    return {};
}

Result<void> show(const Arguments& arguments) {
    const auto disk = ManagedDisk::find_or_open(arguments, LocalClient::Purpose::inspection);
    if (!disk) return disk.error();
    print(arguments, {disk->report}, [](const Disks& one) { print_details(one[0]); });
    return {};
}

Result<void> iostat(const Arguments& arguments) {
    if (arguments.reset) return reset_statistics(arguments.disk);
    auto before = reports(arguments.disk);
    if (!before) return before.error();
    if (arguments.interval == 0) print(arguments, *before, print_statistics);
    for (unsigned round = 0; arguments.interval > 0 && (arguments.number == 0 || round < arguments.number); ++round) {
        std::this_thread::sleep_for(std::chrono::duration<double>(arguments.interval));
        auto now = reports(arguments.disk);
        if (!now) return now.error();
        print(arguments, since(*before, *now), print_statistics);
        std::fflush(stdout);
        before = std::move(now);
    }
    return {};
}

Result<void> change(const Arguments& arguments, Verb verb) {
    const auto disk = ManagedDisk::find(arguments.disk);
    if (!disk) return disk.error();
    return disk->tell({.verb = verb,
                       .path = arguments.path,
                       .setting = "policy",
                       .value = arguments.word,
                       .number = arguments.number,
                       .force = arguments.force});
}

Result<void> set(const Arguments& arguments) {
    const auto disk = ManagedDisk::find(arguments.disk);
    if (!disk) return disk.error();
    for (const std::string& setting : arguments.settings) {
        if (auto valid = mpath::DiskSettings().set(setting); !valid && !disk->is_kernel_map) return valid;
    }
    for (const std::string& setting : arguments.settings) {
        const std::size_t equals = setting.find('=');
        auto taken =
            disk->tell({.verb = Verb::set, .setting = setting.substr(0, equals), .value = setting.substr(equals + 1)});
        if (!taken) return taken;
    }
    return {};
}

Result<void> failover(const Arguments& arguments) {
    const auto disk = ManagedDisk::find_or_open(arguments, LocalClient::Purpose::inspection);
    if (!disk) return disk.error();
    // A disk that hosts cannot move needs no group, because its driver refuses with a better explanation.
    const bool chosen = arguments.group || !disk->report.explicit_alua;
    const auto group = chosen ? arguments.group.value_or(0) : the_other_group(disk->report);
    if (!group) return group.error();
    return disk->tell({.verb = Verb::set_access, .groups = mpath::swap_with(*group, disk->report.groups)});
}

}  // namespace mpathadm
