#include "mpath/manage/running_clients.hpp"

#include <fmt/core.h>

#include <csignal>
#include <filesystem>
#include <set>

#include "base/file.hpp"
#include "base/strings/text.hpp"
#include "mpath/config/preferences.hpp"
#include "mpath/manage/control_socket.hpp"
#include "mpath/manage/json.hpp"

namespace mpath {
namespace {

using namespace std::chrono_literals;

// The state follows the program's name, which may itself hold a parenthesis.
bool is_stopped(std::uint64_t pid) {
    const std::string status = base::first_line_of(fmt::format("/proc/{}/stat", pid));
    const std::size_t name_end = status.rfind(") ");
    return name_end != std::string::npos && base::lower_case(status.substr(name_end + 2, 1)) == "t";
}

Result<DriverResponse> ask_process(const std::string& folder, std::uint64_t pid, const DriverRequest& request) {
    const std::string path = control_socket_of(folder, static_cast<pid_t>(pid));
    // A listing must get past a process that hangs, but a move takes as long as the target needs.
    const base::Fd socket = connect_to(path, request.verb == Verb::list ? 10s : 120s);
    if (!socket && (errno == ENOENT || errno == ECONNREFUSED)) {
        if (kill(static_cast<pid_t>(pid), 0) != 0 && errno == ESRCH) unlink(path.c_str());
        return Error{Errc::service_not_found, fmt::format("process {} has ended; see mpathadm list", pid)};
    }
    // A stopped process is sent nothing, because it would carry the request out whenever it was continued.
    if (is_stopped(pid)) return Error{Errc::busy, fmt::format("process {} is stopped; continue it or end it", pid)};
    const auto answer = socket && send_message(socket, encode(request)) ? receive_message(socket) : std::nullopt;
    if (!answer) return Error{Errc::busy, fmt::format("process {} does not answer; see whether it hangs", pid)};
    return decode_response(*answer);
}

// Both a socket's name and a disk's begin with the process id and a dot.
std::uint64_t pid_in(std::string_view name) { return base::parse_number(name.substr(0, name.find('.'))).value_or(0); }

DriverResponse list_all(const std::string& folder, const DriverRequest& request) {
    std::set<std::uint64_t> pids;
    std::error_code gone;
    for (const auto& entry : std::filesystem::directory_iterator(folder, gone)) {
        if (entry.path().extension() == ".sock") pids.insert(pid_in(entry.path().filename().native()));
    }
    if (!request.disk.empty()) std::erase_if(pids, [&](std::uint64_t pid) { return pid != pid_in(request.disk); });
    DriverResponse all;
    for (const std::uint64_t pid : pids) {
        const auto one = ask_process(folder, pid, request);
        if (one) all.disks.insert(all.disks.end(), one->disks.begin(), one->disks.end());
        if (!one && one.error().code != Errc::service_not_found) all.unreachable.push_back(one.error().message);
    }
    return all;
}

}  // namespace

Result<DriverResponse> ask_running_clients(const DriverRequest& request) {
    if (request.verb == Verb::set_default_policy) return respond(save_default_policy(request.value));
    if (request.verb == Verb::get_default_policy) {
        const auto saved = load_preferences();
        if (!saved) return saved.error();
        return DriverResponse{.value = std::string(name_of(saved->settings.policy))};
    }
    const auto folder = run_folder(false);
    if (folder)
        return request.verb == Verb::list ? list_all(*folder, request)
                                          : ask_process(*folder, pid_in(request.disk), request);
    if (request.verb == Verb::list && folder.error().code == Errc::not_found) return DriverResponse();
    return folder.error();
}

Result<DriverResponse> list_disks_of_process(pid_t pid) {
    const auto folder = run_folder(false);
    if (!folder) return folder.error();
    return ask_process(*folder, static_cast<std::uint64_t>(pid), {});
}

}  // namespace mpath
