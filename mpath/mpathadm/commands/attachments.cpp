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

// Without this lock, an attach that failed could undo another of the same name that had succeeded. It is not on the
// attachments' folder, which an export locks to change its own file.
base::Fd lock_attachments() {
    std::error_code ignored;
    std::filesystem::create_directories(attachments_folder(), ignored);
    base::Fd file(open((attachments_folder() + ".lock").c_str(), O_RDONLY | O_CREAT | O_CLOEXEC, 0600));
    flock(file.get(), LOCK_EX);
    return file;
}

// A disk that is missed now would count as new later, and get back a key that another host has removed.
Result<void> check_every_target_answered(const mpath::DiscoveryResult& found) {
    for (const mpath::PathAddress& listed : *found.listed) {
        const auto is_it = [&](const mpath::PathAddress& one) { return one.target == listed.target; };
        if (std::ranges::any_of(found.examined, is_it) || found.problems.empty()) continue;
        return Error{Errc::failed,
                     "--incoming must see all of the port's disks; attach each by itself, or mend this: " +
                         found.problems[0].message};
    }
    return {};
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
                          .sources = local.scope.sources};
    const auto take_disk = [&](const mpath::FoundDisk& disk) {
        mpath::add_pin(attachment.pins, disk);
        if (arguments.incoming) attachment.incoming.push_back(disk.id);
    };
    std::string alias;
    if (arguments.all_disks) {
        if (!found->listed) return found->problems.at(0);
        if (auto whole = arguments.incoming ? check_every_target_answered(*found) : Result<void>(); !whole)
            return whole.error();
        for (const mpath::FoundDisk& disk : found->disks) take_disk(disk);
        mpath::add_portals(local.scope, *found->listed);
    } else {
        const auto disk = mpath::look_up_disk(*found, arguments.disk);
        if (!disk) return disk.error();
        take_disk(*disk);
        attachment.disk = disk->id;
        alias = disk->names.alias;
        mpath::add_portals(local.scope, mpath::addresses_of(*disk, *found, local.scope));
    }
    for (const base::Endpoint& portal : local.scope.portals) attachment.portals.push_back(portal.text());
    attachment.name = arguments.name.empty() ? default_name(attachment, alias) : arguments.name;
    return attachment;
}

Result<void> start_export(const Attachment& attachment, const ExportProcess& process) {
    if (SystemdService::is_available()) {
        auto started = SystemdService(attachment.name).start(process);
        if (started && SystemdService::ends_at_logout()) {
            warn("logging out will take this disk from a running guest; to prevent that, run: loginctl enable-linger");
        }
        return started;
    }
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
    // Only a port's lasting ISIDs let a restarted export end the old one's writes, which could otherwise land after a
    // guest's newer ones. So only then is the guest told to wait for it, and to send its requests again.
    const char* reconnect = attachment.port.empty() ? "" : ",file.reconnect-delay=60";
    return {attachment.name,
            attachment.disk,
            attachment.port,
            process.pid() && !process.belongs_to_another_folder(),
            uri,
            fmt::format("file={},format=raw,if=virtio,discard=unmap{}", uri, reconnect),
            attachment.second_name};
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
    if ((!old && process->pid()) || process->belongs_to_another_folder()) return process->name_is_taken();
    // What an earlier attach has saved stays, because it says which disks were meant then.
    if (auto saved = old ? mpath::ExportRecord(old->file()).add_portals(attachment->portals) : attachment->save();
        !saved)
        return saved;
    if (auto started = process->pid() ? process->await_start([] { return true; }) : start_export(*attachment, *process);
        !started) {
        if (!old) std::ignore = remove_export(attachment->name, *process);
        return started;
    }
    if (auto same = process->check_serves(old ? *old : *attachment); !same) return same;
    if (auto saved = old ? Result<void>() : attachment->save_as_opened(); !saved) return saved;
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
    const bool needs_check = !arguments.force && !process->belongs_to_another_folder();
    if (auto unused = !needs_check ? Result<void>() : check_no_client(arguments.name, *process); !unused) return unused;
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
