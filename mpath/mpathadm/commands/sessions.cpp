#include "mpath/mpathadm/commands/sessions.hpp"

#include <fmt/core.h>

#include <csignal>

#include "base/strings/input.hpp"
#include "mpath/manage/control_server.hpp"
#include "mpath/manage/json.hpp"
#include "mpath/mpathadm/commands/exercise.hpp"
#include "mpath/mpathadm/commands/local_client.hpp"
#include "mpath/mpathadm/output/event_printer.hpp"
#include "mpath/mpathadm/output/json_output.hpp"
#include "mpath/mpathadm/output/text_output.hpp"
#include "mpath/mpathadm/output/warning.hpp"

namespace mpathadm {
namespace {

using base::Errc;
using base::Error;
using Seconds = std::chrono::duration<double>;

std::atomic<bool> interrupted = false;

// The first signal ends the run in good order, and a second ends the program.
void catch_interruptions() {
    struct sigaction action {};
    action.sa_handler = [](int) { interrupted = true; };
    action.sa_flags = static_cast<int>(SA_RESETHAND | SA_RESTART);
    for (const int signal : {SIGINT, SIGTERM}) sigaction(signal, &action, nullptr);
}

DiskReport report_of(const mpath::FoundDisk& found) {
    const mpath::UnitInfo& unit = found.paths[0].unit_info;
    DiskReport disk = mpath::report_of(unit, found.medium ? found.medium->bytes() : 0);
    disk.alias = found.names.alias;
    for (const mpath::FoundPath& path : found.paths) {
        mpath::PathReport& report =
            disk.paths.emplace_back(mpath::PathReport{.address = path.address.url(),
                                                      .lun = path.address.lun,
                                                      .relative_port = path.unit_info.identification.relative_port,
                                                      .working = true});
        if (!path.group) continue;
        report.group = path.group->id;
        report.access = path.group->access;
        if (std::count(disk.groups.begin(), disk.groups.end(), *path.group) == 0) disk.groups.push_back(*path.group);
    }
    return disk;
}

}  // namespace

Result<void> discover(const Arguments& arguments) {
    LocalClient local;
    const auto found = local.discover(arguments, arguments.operands);
    if (!found) return found.error();
    Disks disks;
    for (const mpath::FoundDisk& disk : found->disks) disks.push_back(report_of(disk));
    arguments.json ? fmt::print("{}\n", mpath::pretty_json(disks)) : print_discovered(disks);
    // With several sources, a portal need not be within reach of each.
    if (arguments.sources.size() > 1 && !disks.empty()) {
        for (const Error& problem : found->problems) warn(problem.message);
        return {};
    }
    if (found->problems.empty()) {
        if (disks.empty()) warn("this initiator sees no disk there; check the targets' views");
        return {};
    }
    for (std::size_t i = 0; i + 1 < found->problems.size(); ++i) warn(found->problems[i].message);
    return found->problems.back();
}

Result<void> exercise(const Arguments& arguments) {
    const auto io_bytes = base::parse_size(arguments.io_size);
    if (!io_bytes) return Error{Errc::invalid_argument, "give an --io-size such as 4K or 1M"};
    EventPrinter event_printer(arguments.json);
    LocalClient local;
    local.on_event = [&event_printer](const mpath::DiskEvent& event) { event_printer.add(event); };
    if (auto opened = local.open(arguments); !opened) return opened;
    catch_interruptions();
    const auto control = mpath::ControlServer::start(local.client);
    if (!control) warn(control.error().message);

    if (!arguments.json) {
        const DiskReport disk = local.report();
        fmt::print("{} {} as disk {}, through {} paths\n", arguments.destroy_data ? "writing and verifying" : "reading",
                   disk.id, disk.name, disk.paths.size());
        std::fflush(stdout);
    }
    const ExercisePlan plan{std::chrono::round<base::Duration>(Seconds(arguments.seconds)), arguments.destroy_data,
                            arguments.depth, *io_bytes};
    auto summary = run_exercise(local.client, *local.disk, plan, interrupted);
    if (!summary) return summary.error();
    const EventPrinter::Record events = event_printer.close();
    summary->failovers = events.failovers;
    arguments.json ? fmt::print("{}\n", pretty_json(*summary, events.lines, local.report()))
                   : print_exercise(*summary, local.report());
    if (summary->first_fault.empty()) return {};
    return Error{Errc::failed, summary->first_fault};
}

}  // namespace mpathadm
