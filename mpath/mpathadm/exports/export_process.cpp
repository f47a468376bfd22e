#include "mpath/mpathadm/exports/export_process.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/file.h>
#include <sys/un.h>

#include <csignal>
#include <filesystem>
#include <fstream>
#include <thread>

#include "base/file.hpp"
#include "base/strings/input.hpp"
#include "base/strings/text.hpp"
#include "mpath/config/port_file.hpp"
#include "mpath/manage/control_socket.hpp"
#include "mpath/manage/running_clients.hpp"
#include "mpath/mpathadm/exports/programs.hpp"

namespace mpathadm {
namespace {

using namespace std::chrono_literals;
using base::Errc;
using base::Error;

// The plugin that was built or installed with this program is preferred to whichever nbdkit would find by its name.
std::string plugin_file() {
    const auto prefix = std::filesystem::path(own_program()).parent_path().parent_path();
    for (const char* folder : {"lib", NBDKIT_PLUGIN_FOLDER}) {
        const auto file = prefix / folder / "nbdkit-mpath-plugin.so";
        if (access(file.c_str(), R_OK) == 0) return file;
    }
    return "mpath";
}

std::string last_line_of(const std::string& log) {
    const auto content = base::read_file(log, 1U << 20);
    const std::string_view text = content ? base::trimmed(*content) : "";
    return std::string(text.substr(text.rfind('\n') + 1));
}

// The command line tells what a process serves even if it is stopped, or has no disk open yet.
Strings command_line_of(std::optional<pid_t> pid) {
    Strings words;
    std::ifstream file(fmt::format("/proc/{}/cmdline", pid.value_or(0)));
    for (std::string word; std::getline(file, word, '\0');) words.push_back(word);
    return words;
}

bool names_record(const std::string& word) { return word.starts_with("record="); }

// The portals and the disks that count as incoming are left out, because they change while the export runs.
Strings lasting_parameters(Strings words) {
    words.erase(words.begin(), std::ranges::find_if(words, [](const auto& word) { return word.starts_with("name="); }));
    std::erase_if(words, [](const std::string& word) {
        return word.starts_with("portal=") || word.starts_with("incoming-disk=");
    });
    return words;
}

}  // namespace

bool holds_within(std::chrono::seconds limit, const std::function<bool()>& condition) {
    const auto deadline = std::chrono::steady_clock::now() + limit;
    while (!condition()) {
        if (std::chrono::steady_clock::now() > deadline) return false;
        std::this_thread::sleep_for(20ms);
    }
    return true;
}

Result<ExportProcess> ExportProcess::of(const std::string& name) {
    if (const auto valid = check_attachment_name(name); !valid) return valid.error();
    const auto folder = mpath::run_folder(true);
    if (!folder) return folder.error();
    ExportProcess process(name, std::filesystem::absolute(*folder) / name);
    if (process.socket_path().size() < sizeof sockaddr_un::sun_path) return process;
    return Error{Errc::invalid_argument, process.socket_path() + " is too long for a socket; give a shorter --name"};
}

std::string ExportProcess::folder() const { return std::filesystem::path(path_stem_).parent_path(); }

std::optional<pid_t> ExportProcess::pid() const {
    if (const auto holder = lock_holder()) return holder;
    // Whatever cleans /tmp may have removed the lock's file, so the running clients are looked at too.
    std::error_code gone;
    for (const auto& entry : std::filesystem::directory_iterator(folder(), gone)) {
        if (entry.path().extension() != ".sock") continue;
        const auto client = static_cast<pid_t>(base::parse_number(entry.path().stem().native()).value_or(0));
        const Strings words = command_line_of(client);
        if (std::ranges::count(words, "name=" + name_) > 0 && std::ranges::any_of(words, names_record)) return client;
    }
    return std::nullopt;
}

bool ExportProcess::belongs_to_another_folder() const {
    const std::string own = "record=" + Attachment{name_}.file();
    return std::ranges::any_of(command_line_of(pid()),
                               [&](const std::string& word) { return names_record(word) && word != own; });
}

Result<void> ExportProcess::check_serves(const Attachment& attachment) const {
    if (lasting_parameters(command_line_of(pid())) == lasting_parameters(attachment.plugin_parameters())) return {};
    return name_is_taken();
}

Error ExportProcess::name_is_taken() const {
    return {Errc::exists, fmt::format("process {} serves something else as {}; choose another --name, or detach it "
                                      "with the MPATH_PORT_DIR that attached it, or end that process",
                                      pid().value_or(0), name_)};
}

std::optional<pid_t> ExportProcess::lock_holder() const {
    const base::Fd file(open(lock_path().c_str(), O_RDONLY | O_CLOEXEC));
    struct flock holder {};
    holder.l_type = F_WRLCK;
    const bool is_held = file && fcntl(file.get(), F_GETLK, &holder) == 0 && holder.l_type != F_UNLCK;
    // The holder has no id here if it runs in another PID namespace.
    return is_held && holder.l_pid > 0 ? std::optional(holder.l_pid) : std::nullopt;
}

Error ExportProcess::become(const Attachment& attachment) const {
    if (pid()) return {Errc::busy, name_ + " is being served already"};
    // The descriptor stays open in nbdkit, which thereby keeps the lock.
    const base::Fd file(open(lock_path().c_str(), O_RDWR | O_CREAT, 0600));
    struct flock whole {};
    whole.l_type = F_WRLCK;
    if (!file) return {Errc::failed, fmt::format("cannot open {}: {}", lock_path(), base::describe_errno(errno))};
    if (fcntl(file.get(), F_SETLK, &whole) != 0) return {Errc::busy, name_ + " is being served already"};
    // systemd-tmpfiles spares old files only for this other kind of lock, and in older versions only on a folder.
    const base::Fd whole_folder(open(folder().c_str(), O_RDONLY | O_DIRECTORY));
    for (const int held : {file.get(), whole_folder.get()}) flock(held, LOCK_SH | LOCK_NB);
    unlink(socket_path().c_str());
    Strings words{"nbdkit", "--foreground", "--unix", socket_path(), plugin_file()};
    for (const std::string& parameter : attachment.plugin_parameters()) words.push_back(parameter);
    return become_program(words);
}

Result<void> ExportProcess::start_in_background() const {
    const auto lifeline = start_program({own_program(), "serve", name_}, log_path());
    if (!lifeline) return lifeline.error();
    if (await_start([&] { return has_ended(*lifeline); })) return {};
    return Error{Errc::failed, "the export did not start: " + last_line_of(log_path())};
}

Result<void> ExportProcess::await_start(const std::function<bool()>& has_failed) const {
    Result<void> outcome = Error{Errc::failed, "the export did not start"};
    // The disk is opened twice, and each time it may wait for paths that are silent.
    holds_within(5min, [&] {
        const auto running = pid();
        if (!running) return has_failed();
        const auto answer = mpath::list_disks_of_process(*running);
        if (!answer && answer.error().code != Errc::busy) return false;
        outcome = answer ? Result<void>() : answer.error();
        return true;
    });
    return outcome;
}

Result<void> ExportProcess::stop() const {
    if (belongs_to_another_folder()) return {};
    const auto first = pid();
    // A process that is stopped or hangs outlives SIGTERM.
    for (const int signal : {SIGTERM, SIGKILL}) {
        if (const auto running = pid()) kill(*running, signal);
        holds_within(5s, [&] { return !pid(); });
    }
    if (const auto running = pid())
        return Error{Errc::busy, fmt::format("process {} does not end; try again", *running)};
    for (const std::string& path : {socket_path(), lock_path(), log_path()}) unlink(path.c_str());
    // A process that had to be killed has left its control socket.
    if (first) unlink(mpath::control_socket_of(folder(), *first).c_str());
    return {};
}

}  // namespace mpathadm
