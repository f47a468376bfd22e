#include "mpath/manage/own_client.hpp"

#include <fmt/core.h>

#include "base/strings/text.hpp"
#include "mpath/config/disk_file.hpp"
#include "mpath/manage/control_socket.hpp"

namespace mpath {
namespace {

using Responder = base::Done<DriverResponse>;

void send_command(Disk& disk, const DriverRequest& request, const Responder& answer) {
    const std::size_t wanted = request.command.answer_bytes;
    if (wanted > max_command_bytes) return answer(Error{Errc::invalid_argument, "a command may bring at most 1 MiB"});
    const auto on_reply = [answer, wanted](const wire::ScsiReply& reply, base::Bytes data) {
        if (reply.lost) return answer(Error{Errc::failed, reply.text()});
        CommandResult result{
            static_cast<std::uint8_t>(reply.status), {}, {data.begin(), data.end()}, wanted - data.size()};
        if (reply.status == scsi::Status::check_condition) {
            const scsi::SenseData sense(reply.sense, false);
            result.sense.assign(sense.bytes().begin(), sense.bytes().end());
        }
        answer(DriverResponse{.result = result});
    };
    if (const auto sent = disk.pass_through(request.path, request.command, on_reply); !sent) answer(sent.error());
}

// The answer's value is the setting as the disk now has it, for the caller to save.
Result<DriverResponse> change_setting(Disk& disk, const DriverRequest& request) {
    if (const auto taken = disk.set(request.setting, request.value); !taken) return taken.error();
    DriverResponse response;
    for (const auto& [name, value] : disk.settings().list()) {
        if (name == request.setting) response.value = value;
    }
    return response;
}

Result<DriverResponse> respond_with_url(const Result<PathAddress>& address) {
    if (!address) return address.error();
    return DriverResponse{.value = address->url()};
}

void execute(Disk& disk, const DriverRequest& request, const Responder& answer) {
    const auto finish = [answer](const Result<void>& outcome) { answer(respond(outcome)); };
    switch (request.verb) {
        case Verb::set: return answer(change_setting(disk, request));
        case Verb::enable_path: return finish(disk.enable_path(request.path));
        case Verb::disable_path: return finish(disk.disable_path(request.path, request.force));
        case Verb::override_path: return disk.override_path(request.path, finish);
        case Verb::set_priority: return answer(respond_with_url(disk.set_priority(request.path, request.number)));
        case Verb::set_weight: return answer(respond_with_url(disk.set_weight(request.path, request.number)));
        case Verb::set_access: return disk.set_access(request.groups, finish);
        case Verb::send: return send_command(disk, request, answer);
        case Verb::reset_statistics: disk.reset_statistics(); return finish({});
        case Verb::list_reservations:
            return disk.reservations().read().then([answer](const Result<ReservationReport>& found) {
                found ? answer(DriverResponse{.reservations = *found}) : answer(found.error());
            });
        case Verb::reserve:
            return disk.reservations().reserve(static_cast<wire::Reservation>(request.number)).then(finish);
        case Verb::preempt: return disk.reservations().preempt(request.key).then(finish);
        default: return answer(Error{Errc::invalid_property, "a running client does not take that request"});
    }
}

Result<void> save_change(const DiskFile& file, const DriverRequest& request, const DriverResponse& response) {
    switch (request.verb) {
        case Verb::set: return file.save_setting(request.setting, response.value);
        case Verb::set_priority: return file.save_priority(response.value, request.number);
        case Verb::set_weight: return file.save_weight(response.value, request.number);
        default: return {};
    }
}

}  // namespace

Result<DriverResponse> ask_own_client(MultipathClient& client, const DriverRequest& request) {
    const auto disks = client.disks();
    std::optional<DiskFile> file;
    auto response = client.await<Result<DriverResponse>>([&](const Responder& answer) {
        DriverResponse all;
        for (const auto& disk : disks) {
            const bool is_addressed =
                disk->name() == request.disk || (request.verb == Verb::list && request.disk.empty());
            if (!is_addressed || !disk->is_open()) continue;
            if (request.verb != Verb::list) {
                file.emplace(disk->identity().name, disk->id());
                return execute(*disk, request, answer);
            }
            all.disks.push_back(disk->report());
        }
        if (request.verb == Verb::list) return answer(std::move(all));
        answer(Error{Errc::not_found, fmt::format("disk {} is not open", base::printable(request.disk))});
    });
    if (!response || !file) return response;
    // A change is saved on the caller's thread, because the client's thread must not wait for a file.
    const auto saved = save_change(*file, request, *response);
    if (saved) return response;
    // A service's user often has no folder to save in, and its disks must be tunable all the same.
    response->warning = "the change is made, but will not last: " + saved.error().message;
    // The Multipath API promises that a weight lasts.
    return request.verb == Verb::set_weight ? Error{Errc::failed, response->warning} : response;
}

}  // namespace mpath
