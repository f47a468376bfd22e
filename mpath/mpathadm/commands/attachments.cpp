#include "mpath/mpathadm/commands/attachments.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/file.h>

#include <filesystem>

#include "mpath/client/disk_lookup.hpp"
#include "mpath/config/nbd_uri.hpp"
#include "mpath/config/port_file.hpp"
#include "mpath/manage/running_clients.hpp"
#include "mpath/mpathadm/commands/local_client.hpp"
#include "mpath/mpathadm/exports/systemd_service.hpp"
#include "mpath/mpathadm/output/json_output.hpp"
#include "mpath/mpathadm/output/text_output.hpp"
#include "mpath/mpathadm/output/warning.hpp"

namespace mpathadm {
namespace {

using base::Errc;
using base::Error;

// Without this lock, an attach that failed could undo another of the same name that had succeeded.
base::Fd lock_attachments() {
    std::error_code ignored;
    std::filesystem::create_directories(attachments_folder(), ignored);
    base::Fd folder(open(attachments_folder().c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC));
    flock(folder.get(), LOCK_EX);
    return folder;
}

std::string default_name(const Attachment& attachment, const std::string& alias) {
    const std::string port = mpath::name_of_port(attachment.port);
    if (attachment.disk.empty()) return port.empty() ? "all" : port;
    const std::string prefix = port.empty() ? "" : port + "-";
    return prefix + (!alias.empty() && mpath::is_plain_name(prefix + alias) ? alias : attachment.disk);
}

// The disk is saved by its identifier, because an alias may be given to another disk later. All its portals are saved,
// so that the export can start while any one of them is up.
Result<Attachment> plan_attachment(const Arguments& arguments) {
    if (arguments.all_disks == !arguments.disk.empty()) {
        return Error{Errc::invalid_argument, "give either a DISK, as mpathadm discover lists them, or --all"};
    }
    LocalClient local;
    const auto found = local.discover(arguments, {arguments.word});
    if (!found) return found.error();
    const bool is_file = arguments.port.find('/') != std::string::npos;
    Attachment attachment{.port = is_file ? std::filesystem::absolute(arguments.port).string() : arguments.port,
                          .second_name = arguments.second_name,
                          .incoming = arguments.incoming,
                          .sources = local.scope.sources};
    std::string alias;
    if (arguments.all_disks) {
        if (!found->listed) return found->problems.at(0);
        mpath::add_portals(local.scope, *found->listed);
    } else {
        const auto disk = mpath::look_up_disk(*found, arguments.disk);
        if (!disk) return disk.error();
        attachment.disk = disk->id;
        alias = disk->names.alias;
        mpath::add_portals(local.scope, mpath::addresses_of(*disk, *found, local.scope));
    }
    for (const base::Endpoint& portal : local.scope.portals) attachment.portals.push_back(portal.text());
    attachment.name = arguments.name.empty() ? default_name(attachment, alias) : arguments.name;
    return attachment;
}

Result<void> start_export(const Attachment& attachment, const ExportProcess& process) {
    if (SystemdService::is_available()) return SystemdService(attachment.name).start(process);
    auto started = process.start_in_background();
    if (started && std::getenv("MPATH_NO_SYSTEMD") == nullptr) {
        warn("systemd does not run services for this user here, so attach again after a reboot");
    }
    return started;
}

Result<void> remove_export(const std::string& name, const ExportProcess& process) {
    if (auto removed = SystemdService(name).remove(); !removed) return removed;
    if (auto stopped = process.stop(); !stopped) return stopped;
    Attachment{name}.remove();
    return {};
}

AttachmentStatus status_of(const Attachment& attachment, const ExportProcess& process) {
    const std::string uri = mpath::nbd_uri(process.socket_path(), attachment.disk.empty() ? "DISK" : "");
    return {attachment.name,
            attachment.disk,
            attachment.port,
            process.pid().has_value(),
            uri,
            fmt::format("file={},format=raw,if=virtio,discard=unmap", uri)};
}

void warn_of_problems(const ExportProcess& process) {
    const auto listed = mpath::list_disks_of_process(process.pid().value_or(0));
    for (const DiskReport& disk : listed ? listed->disks : Disks()) {
        if (disk.preempted) warn(fenced_text);
        for (const mpath::PathReport& path : disk.paths) {
            if (!path.problem.empty()) warn(fmt::format("{} does not work yet: {}", path.address, path.problem));
        }
    }
}

Result<void> check_no_client(const std::string& name, const ExportProcess& process) {
    Result<void> outcome;
    // The export learns a moment late of a client that has just left.
    holds_within(std::chrono::seconds(1), [&] {
        const auto pid = process.pid();
        const auto listed = pid ? mpath::list_disks_of_process(*pid) : mpath::DriverResponse();
        outcome = {};
        // An export that does not listen yet has no clients.
        if (!listed && listed.error().code != Errc::service_not_found) {
            outcome = Error{Errc::busy, listed.error().message + "; or add --force"};
        }
        for (const DiskReport& disk : listed ? listed->disks : Disks()) {
            if (disk.users == 0) continue;
            outcome = Error{Errc::busy, name + " is in use; stop the guest or program first, or add --force"};
        }
        return static_cast<bool>(outcome);
    });
    return outcome;
}

}  // namespace

Result<void> attach(const Arguments& arguments) {
    auto attachment = plan_attachment(arguments);
    if (!attachment) return attachment.error();
    const auto process = ExportProcess::of(attachment->name);
    if (!process) return process.error();

    const base::Fd lock = lock_attachments();
    const auto old = Attachment::load(attachment->name);
    if (!old && old.error().code != Errc::not_found) return old.error();
    if (old && !old->exports_the_same_as(*attachment)) {
        return Error{Errc::exists, attachment->name +
                                       " is attached with another disk or other options; detach it, or "
                                       "choose another --name"};
    }
    // A portal that is down now may not have been listed.
    for (const std::string& portal : old ? old->portals : Strings()) {
        Strings& portals = attachment->portals;
        if (std::count(portals.begin(), portals.end(), portal) == 0) portals.push_back(portal);
    }
    if (auto saved = attachment->save(); !saved) return saved;
    if (auto started = process->pid() ? process->await_start([] { return true; }) : start_export(*attachment, *process);
        !started) {
        if (!old) std::ignore = remove_export(attachment->name, *process);
        return started;
    }
    warn_of_problems(*process);
    const AttachmentStatus status = status_of(*attachment, *process);
    arguments.json ? fmt::print("{}\n", pretty_json(std::vector{status})) : print_attachment(status);
    return {};
}

Result<void> detach(const Arguments& arguments) {
    const base::Fd lock = lock_attachments();
    // An attachment whose file is damaged can still be removed.
    if (const auto old = Attachment::load(arguments.name); !old && old.error().code != Errc::damaged)
        return old.error();
    const auto process = ExportProcess::of(arguments.name);
    if (!process) return process.error();
    if (auto unused = arguments.force ? Result<void>() : check_no_client(arguments.name, *process); !unused)
        return unused;
    return remove_export(arguments.name, *process);
}

Result<void> list_attached(const Arguments& arguments) {
    std::vector<AttachmentStatus> all;
    Result<void> outcome;
    for (const std::string& name : attachment_names()) {
        const auto attachment = Attachment::load(name);
        const auto process = attachment ? ExportProcess::of(name) : attachment.error();
        if (process) {
            all.push_back(status_of(*attachment, *process));
        } else if (const Result<void> earlier = std::exchange(outcome, process.error()); !earlier) {
            warn(earlier.error().message);
        }
    }
    arguments.json ? fmt::print("{}\n", pretty_json(all)) : print_attachments(all);
    return outcome;
}

Result<void> serve(const Arguments& arguments) {
    const auto attachment = Attachment::load(arguments.name);
    if (!attachment) return attachment.error();
    const auto process = ExportProcess::of(arguments.name);
    if (!process) return process.error();
    return process->become(*attachment);
}

}  // namespace mpathadm
