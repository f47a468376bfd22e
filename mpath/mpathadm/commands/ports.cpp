#include "mpath/mpathadm/commands/ports.hpp"

#include <fmt/core.h>

#include "base/file.hpp"
#include "base/strings/input.hpp"
#include "base/strings/text.hpp"
#include "mpath/config/disk_file.hpp"
#include "mpath/config/port_file.hpp"
#include "mpath/manage/running_clients.hpp"
#include "mpath/mpathadm/commands/managed_disk.hpp"
#include "mpath/mpathadm/exports/attachment.hpp"
#include "mpath/mpathadm/output/json_output.hpp"
#include "mpath/mpathadm/output/text_output.hpp"
#include "mpath/mpathadm/output/warning.hpp"

namespace mpathadm {
namespace {

using base::Errc;
using base::Error;

base::Result<std::string> read_secret(const std::string& file) {
    const auto content = base::read_file(file == "-" ? "/dev/stdin" : file, 4096);
    if (!content) return content.error();
    const auto lines = base::decode_lines(*content, base::printable(file));
    if (!lines) return lines.error();
    if (lines->size() == 1) return lines->front();
    return Error{Errc::invalid_argument, fmt::format("{} must hold one line, the secret", base::printable(file))};
}

void print(const Arguments& arguments, const std::vector<mpath::PortIdentity>& ports) {
    arguments.json ? fmt::print("{}\n", pretty_json(ports)) : print_ports(ports);
}

Result<void> check_not_in_use(const std::string& port, bool force) {
    for (const std::string& name : attachment_names()) {
        const auto attachment = Attachment::load(name);
        if (!attachment || attachment->port.empty() || mpath::name_of_port(attachment->port) != port) continue;
        return Error{Errc::busy, fmt::format("{} is attached through that port; detach it first", name)};
    }
    const auto running = mpath::ask_running_clients({});
    for (const DiskReport& disk : running ? running->disks : Disks()) {
        if (disk.port != port) continue;
        return Error{Errc::busy, fmt::format("disk {} is open through that port; stop its user first", disk.name)};
    }
    if (!running || running->unreachable.empty() || force) return {};
    return Error{Errc::busy, running->unreachable[0] + ", since it may be using that port; or add --force"};
}

// Returns the option with which unregister removes all of these registrations of the port's key.
const char* option_to_unregister(mpath::PortIdentity port, const std::vector<mpath::Registration>& all) {
    for (const bool second : {false, true}) {
        port.uses_second_name = second;
        const auto is_covered = [&](const mpath::Registration& one) {
            return one.key != port.reservation_key || one.initiator_port.empty() || port.owns(one.initiator_port);
        };
        if (std::ranges::all_of(all, is_covered)) return second ? " --second-name" : "";
    }
    return " --force";
}

// The key is not removed here, because the port may have moved to another host and be in use there.
Result<void> check_key_is_gone(const Arguments& arguments, const mpath::PortIdentity& port,
                               const mpath::DiskFile& file) {
    const auto saved = file.load();
    if (!saved) return saved.error();
    if (saved->registered_through.empty()) return {};
    const Arguments look{.operands = saved->registered_through, .port = arguments.port};
    const auto disk = ManagedDisk::find_or_open(look, LocalClient::Purpose::inspection);
    auto listed = disk ? disk->ask({mpath::Verb::list_reservations}) : disk.error();
    if (disk && mpath::DiskFile(disk->report.port, disk->report.id).path() != file.path()) {
        listed = Error{Errc::not_found, look.operands[0] + " leads to another disk now"};
    }
    if (!listed) {
        return Error{Errc::busy, "the port's key may still be on a disk that cannot be asked, which --force ignores: " +
                                     listed.error().message};
    }
    const auto& all = listed->reservations.registrations;
    if (std::none_of(all.begin(), all.end(), [&](const auto& one) { return one.key == port.reservation_key; }))
        return {};
    std::string cure =
        "mpathadm unregister --port " + base::shell_word(arguments.port) + option_to_unregister(port, all);
    for (const mpath::PathReport& path : disk->report.paths) {
        if (path.working) cure += " " + base::shell_word(path.address);
    }
    return Error{Errc::busy, fmt::format("the port's key is still on disk {}; add --force if another host has the port "
                                         "now, or else first run: {}",
                                         disk->report.id, cure)};
}

Result<void> check_keys_are_gone(const Arguments& arguments) {
    const auto port = mpath::load_port(arguments.port);
    // A port that cannot be read is of no use for removing its key either.
    if (!port) return {};
    for (const mpath::DiskFile& file : mpath::DiskFile::all_of(port->name)) {
        if (auto gone = check_key_is_gone(arguments, *port, file); !gone) return gone;
    }
    return {};
}

}  // namespace

Result<void> create_port(const Arguments& arguments) {
    if (arguments.port.find('/') != std::string::npos) {
        return Error{Errc::invalid_argument, "give a name, not a path; MPATH_PORT_DIR chooses the folder"};
    }
    mpath::PortIdentity port = mpath::PortIdentity::generate(arguments.port);
    for (const auto& field : arguments.fields) {
        const auto value = field.first.ends_with("-secret") ? read_secret(field.second) : field.second;
        if (!value) return value.error();
        if (auto taken = port.set(field.first, *value); !taken) return taken;
    }
    if (auto saved = mpath::save_port(port); !saved) return saved;
    print(arguments, {port});
    return {};
}

Result<void> delete_port(const Arguments& arguments) {
    if (const auto file = mpath::file_of_port(arguments.port); !file) return file.error();
    const std::string name = mpath::name_of_port(arguments.port);
    if (auto unused = check_not_in_use(name, arguments.force); !unused) return unused;
    if (auto gone = arguments.force ? Result<void>() : check_keys_are_gone(arguments); !gone) return gone;
    if (auto deleted = mpath::delete_port(arguments.port); !deleted) return deleted;
    // A port that was given by its file shares what is saved with one of the same name in the folder.
    const Strings others = mpath::saved_ports();
    if (std::count(others.begin(), others.end(), name) > 0) return {};
    for (const mpath::DiskFile& file : mpath::DiskFile::all_of(name)) file.remove();
    return {};
}

Result<void> list_ports(const Arguments& arguments) {
    std::vector<mpath::PortIdentity> ports;
    Result<void> outcome;
    for (const std::string& name : mpath::saved_ports()) {
        const auto port = mpath::load_port(name);
        if (port) {
            ports.push_back(*port);
        } else if (const Result<void> earlier = std::exchange(outcome, port.error()); !earlier) {
            warn(earlier.error().message);
        }
    }
    print(arguments, ports);
    return outcome;
}

}  // namespace mpathadm
