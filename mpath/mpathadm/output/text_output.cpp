#include "mpath/mpathadm/output/text_output.hpp"

#include <fmt/core.h>

#include "base/strings/input.hpp"
#include "base/strings/text.hpp"
#include "mpath/config/key_value_file.hpp"
#include "mpath/rules/reachability.hpp"

namespace mpathadm {
namespace {

using mpath::PathReport;
using std::to_string;
using Row = std::vector<std::string>;

void print_table(std::vector<Row> rows) {
    std::vector<std::size_t> widths(rows[0].size());
    for (Row& row : rows) {
        for (std::size_t i = 0; i < row.size(); ++i) {
            row[i] = row[i].empty() ? "-" : base::printable(row[i]);
            widths[i] = std::max(widths[i], row[i].size());
        }
    }
    for (const Row& row : rows) {
        for (std::size_t i = 0; i + 1 < row.size(); ++i) fmt::print("{:{}}  ", row[i], widths[i]);
        fmt::print("{}\n", row.back());
    }
}

std::vector<Row> rows_of_paths(const Disks& disks, Row titles, const std::function<Row(const PathReport&)>& row_of) {
    titles.insert(titles.begin(), {"DISK", "PATH"});
    std::vector<Row> rows{titles};
    for (const DiskReport& disk : disks) {
        for (const PathReport& path : disk.paths) {
            Row& row = rows.emplace_back(row_of(path));
            row.insert(row.begin(), {disk.name, path.name});
        }
    }
    return rows;
}

std::string text(const std::optional<std::uint16_t>& number) { return number ? to_string(*number) : ""; }
std::string text(const std::optional<mpath::AluaState>& access) { return access ? std::string(name_of(*access)) : ""; }

std::string state_of(const PathReport& path) {
    return fmt::format("{}{}{}{}{}", path.working ? "ok" : "failed", path.disabled ? ",disabled" : "",
                       path.overriding ? ",override" : "", path.throttled ? ",throttled" : "",
                       path.damped ? ",damped" : "");
}

const char* alua_of(const DiskReport& disk) {
    if (disk.explicit_alua) return disk.implicit_alua ? "both" : "explicit";
    return disk.implicit_alua ? "implicit" : "none";
}

std::string mean_milliseconds(const mpath::IoCounters& traffic) {
    if (traffic.commands == 0) return "";
    return fmt::format("{:.3f}",
                       static_cast<double>(traffic.microseconds) / static_cast<double>(traffic.commands) / 1e3);
}

}  // namespace

void print_disks(const Disks& disks) {
    std::vector<Row> rows{{"DISK", "ID", "SIZE", "ALUA", "POLICY", "PATHS", "PORT"}};
    for (const DiskReport& disk : disks) {
        const auto usable = std::count_if(disk.paths.begin(), disk.paths.end(),
                                          [](const PathReport& path) { return path.working && !path.disabled; });
        rows.push_back({disk.name, disk.id, base::size_text(disk.bytes), alua_of(disk), disk.policy,
                        fmt::format("{}/{}", usable, disk.paths.size()), disk.port});
    }
    print_table(rows);
}

void print_paths(const Disks& disks) {
    print_table(
        rows_of_paths(disks, {"STATE", "GROUP", "ACCESS", "WEIGHT", "PRIORITY", "ADDRESS"}, [](const PathReport& path) {
            // The kernel's paths have neither a weight nor a priority.
            const auto client_only = [&](unsigned number) { return path.device.empty() ? to_string(number) : ""; };
            return Row{state_of(path),           text(path.group),           text(path.access),
                       client_only(path.weight), client_only(path.priority), path.address};
        }));
}

void print_groups(const Disks& disks) {
    std::vector<Row> rows{{"DISK", "GROUP", "ACCESS", "PREFERRED", "PORTS"}};
    for (const DiskReport& disk : disks) {
        for (const mpath::PortGroup& group : disk.groups) {
            std::string ports;
            for (const std::uint16_t port : group.ports) ports += (ports.empty() ? "" : ",") + to_string(port);
            rows.push_back({disk.name, to_string(group.id), text(group.access), group.preferred ? "yes" : "no", ports});
        }
    }
    print_table(rows);
}

void print_details(const DiskReport& disk) {
    std::vector<Row> rows{{"Disk:", disk.name},
                          {"Identifier:", disk.id},
                          {"Product:", fmt::format("{} {} {}", disk.vendor, disk.product, disk.revision)},
                          {"Size:", base::size_text(disk.bytes)},
                          {"Device:", disk.device},
                          {"Port:", disk.port},
                          {"ALUA:", alua_of(disk)},
                          {"LU group:", text(disk.lu_group)},
                          {"Policy:", disk.policy},
                          {"Writes in doubt:", to_string(disk.writes_in_doubt)}};
    if (!disk.alias.empty()) rows.push_back({"Alias:", disk.alias});
    if (disk.waiting > 0) rows.push_back({"Waiting commands:", to_string(disk.waiting)});
    for (const auto& setting : disk.settings) {
        if (setting.first != "policy") rows.push_back({setting.first + ":", setting.second});
    }
    print_table(rows);
    fmt::print("\n");
    print_paths({disk});
    for (const PathReport& path : disk.paths) {
        if (!path.problem.empty()) fmt::print("{}: {}\n", path.name, base::printable(path.problem));
    }
    if (const std::string reason = mpath::why_unreachable(disk); !reason.empty()) fmt::print("{}\n", reason);
    if (disk.preempted) fmt::print("{}\n", fenced_text);
    if (disk.groups.empty()) return;
    fmt::print("\n");
    print_groups({disk});
}

void print_statistics(const Disks& disks) {
    const Row titles{"READS", "WRITES", "READ", "WRITTEN", "READ-MS", "WRITE-MS", "QUEUED", "ERRORS", "FAILURES"};
    std::vector<Row> rows = rows_of_paths(disks, titles, [](const PathReport& path) {
        const mpath::PathStatistics& counts = path.statistics;
        return Row{to_string(counts.reads.commands),    to_string(counts.writes.commands),
                   base::size_text(counts.reads.bytes), base::size_text(counts.writes.bytes),
                   mean_milliseconds(counts.reads),     mean_milliseconds(counts.writes),
                   to_string(path.outstanding),         to_string(counts.errors),
                   to_string(counts.failures)};
    });
    // Commands that no path has taken yet get a row of their own.
    for (const DiskReport& disk : disks) {
        if (disk.waiting == 0) continue;
        rows.push_back({disk.name, "waiting", "0", "0", "0B", "0B", "", "", to_string(disk.waiting), "0", "0"});
    }
    print_table(rows);
}

void print_discovered(const Disks& disks) {
    for (const DiskReport& disk : disks) {
        fmt::print("{}  {} {}  {}\n", disk.id, disk.vendor, disk.product, base::size_text(disk.bytes));
        for (const PathReport& path : disk.paths) {
            fmt::print("  {}{}\n", base::printable(path.address),
                       path.group ? fmt::format("  group {}, {}", *path.group, text(path.access)) : "");
        }
    }
}

void print_ports(const std::vector<mpath::PortIdentity>& ports) {
    std::vector<Row> rows{{"PORT", "INITIATOR", "ISID", "CHAP", "KEY"}};
    for (const mpath::PortIdentity& port : ports) {
        rows.push_back({port.name, port.initiator, port.isid ? fmt::format("{:04x}", *port.isid) : "",
                        std::string(port.chap_kind()),
                        port.reservation_key == 0 ? "" : fmt::format("{:#x}", port.reservation_key)});
    }
    print_table(rows);
}

void print_products(const std::vector<mpath::Product>& products) {
    std::vector<Row> rows{{"VENDOR", "PRODUCT", "REVISION", "SETTINGS"}};
    for (const auto& [name, settings] : products) {
        rows.push_back({name.vendor, name.product, name.revision, mpath::joined(settings)});
    }
    print_table(rows);
}

std::string name_of_reservation(std::uint8_t type) {
    switch (type) {
        case 0: return "";
        case 1: return "write-exclusive, one holder";
        case 3: return "exclusive-access, one holder";
        case 5: return "write-exclusive, registrants only";
        case 6: return "exclusive-access, registrants only";
        case 7: return "write-exclusive, all registrants";
        case 8: return "exclusive-access, all registrants";
        default: return "type " + to_string(type);
    }
}

void print_reservations(const mpath::ReservationReport& reservations) {
    fmt::print("Reservation: {}\n", reservations.type == 0 ? "none" : name_of_reservation(reservations.type));
    std::vector<Row> rows{{"KEY", "HOLDS", "TARGET-PORT", "INITIATOR-PORT"}};
    for (const mpath::Registration& one : reservations.registrations) {
        rows.push_back({fmt::format("{:#x}", one.key), one.holds_reservation ? "yes" : "no", text(one.relative_port),
                        one.initiator_port});
    }
    print_table(rows);
}

void print_attachment(const AttachmentStatus& attachment) {
    fmt::print("{} attached as {}. Give QEMU:\n    -drive '{}'\n",
               attachment.disk.empty() ? "All disks are" : attachment.disk + " is", attachment.name,
               attachment.qemu_drive);
    if (attachment.disk.empty())
        fmt::print("Put a disk's identifier in place of DISK. An alias may mean another disk after a restart.\n");
}

void print_attachments(const std::vector<AttachmentStatus>& attachments) {
    std::vector<Row> rows{{"NAME", "STATE", "PORT", "DISK", "URI"}};
    for (const AttachmentStatus& one : attachments) {
        const std::string port = one.port + (one.uses_second_name ? " (second name)" : "");
        rows.push_back(
            {one.name, one.is_running ? "running" : "stopped", port, one.disk.empty() ? "all" : one.disk, one.uri});
    }
    print_table(rows);
}

void print_exercise(const ExerciseResult& summary, const DiskReport& disk) {
    print_statistics({disk});
    for (const PathReport& path : disk.paths) {
        if (path.statistics.reads.commands + path.statistics.writes.commands != 0) continue;
        // Disabling the others would leave no path at all to a disk that this one does not serve.
        const char* advice = !path.working || !path.access ? "restore it"
                             : is_active(*path.access)     ? "disable the other paths meanwhile"
                                                           : "move the disk meanwhile";
        fmt::print("{} carried no I/O; to test it, {}\n", path.name, advice);
    }
    fmt::print("{} writes and {} reads, of which {} were verified\n", summary.writes, summary.reads, summary.verified);
    fmt::print("failovers: {}\nlongest pause: {:.1f} ms\n", summary.failovers, summary.longest_pause_ms());
    fmt::print("errors: {}\nwrong blocks: {}\n", summary.errors, summary.wrong_blocks);
}

}  // namespace mpathadm
