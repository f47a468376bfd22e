#include "stmfvold/system/child.hpp"

#include <fcntl.h>
#include <poll.h>
#include <spawn.h>
#include <sys/wait.h>

#include <algorithm>
#include <array>
#include <csignal>
#include <map>
#include <mutex>

#include "base/strings/text.hpp"
#include "stmfvold/system/failure.hpp"
#include "stmfvold/system/files.hpp"

namespace stmfvold {
namespace {

constexpr std::size_t max_output_bytes = 16U << 20;
constexpr int first_failure_status = 1;

// These children have been killed, but may not have left the kernel yet.
class KilledChildren {
public:
    void add(pid_t pid, std::string what) {
        const std::lock_guard lock(mutex_);
        children_.emplace(pid, std::move(what));
    }

    void reap() {
        const std::lock_guard lock(mutex_);
        std::erase_if(children_, [](const auto& child) { return ::waitpid(child.first, nullptr, WNOHANG) != 0; });
    }

    bool is_any_doing(const std::string& what) {
        reap();
        const std::lock_guard lock(mutex_);
        return std::ranges::any_of(children_, [&](const auto& child) { return child.second == what; });
    }

private:
    std::mutex mutex_;
    std::map<pid_t, std::string> children_;
};

KilledChildren& killed_children() {
    static KilledChildren children;
    return children;
}

void require_none_stuck(const std::string& what) {
    if (!killed_children().is_any_doing(what)) return;
    fail(Errc::busy, "an earlier attempt at {} is still stuck; check the disk, and the kernel's log", what);
}

std::string package_of(const std::string& program) {
    if (program.starts_with("drbd")) return "drbd-utils";
    if (program.find("xfs") != std::string::npos) return "xfsprogs";
    if (program == "dmsetup") return "dmsetup";
    if (program == "multipathd") return "multipath-tools";
    return program == "modprobe" ? "kmod" : "util-linux";
}

std::vector<char*> pointers_to(std::vector<std::string>& words) {
    std::vector<char*> pointers;
    pointers.reserve(words.size() + 1);
    for (std::string& word : words) pointers.push_back(word.data());
    pointers.push_back(nullptr);
    return pointers;
}

// This leaves the child to be waited for.
bool has_exited(pid_t child) {
    siginfo_t found{};
    return ::waitid(P_PID, static_cast<id_t>(child), &found, WEXITED | WNOHANG | WNOWAIT) == 0 && found.si_pid != 0;
}

[[noreturn]] void work_and_exit(int output, const std::function<std::string()>& work) {
    // A child that gets stuck must not keep the helper's sockets and locks.
    ::dup2(output, STDOUT_FILENO);
    ::closefrom(STDERR_FILENO + 1);
    Exit exit;
    try {
        exit.output = work();
    } catch (const Failure& failure) {
        exit = {first_failure_status + static_cast<int>(failure.code), failure.what()};
    } catch (const std::exception& failure) {
        exit = {first_failure_status, failure.what()};
    }
    const bool is_sent = ::write(STDOUT_FILENO, exit.output.data(), exit.output.size()) == std::ssize(exit.output);
    ::_exit(is_sent ? exit.status : first_failure_status);
}

}  // namespace

Child::Child(const Command& command) : what_(fmt::format("`{}`", fmt::join(command, " "))) {
    const auto program = find_program(command.front());
    if (!program) fail(Errc::failed, "{} is missing; install {}", command.front(), package_of(command.front()));
    Command words = command;
    words.front() = *program;
    spawn(std::move(words), {});
}

Child::Child(std::string what, const Command& command, std::vector<std::string> variables) : what_(std::move(what)) {
    spawn(command, std::move(variables));
}

void Child::spawn(Command words, std::vector<std::string> variables) {
    require_none_stuck(what_);
    const base::Fd pipe = open_pipe();

    posix_spawn_file_actions_t files;
    posix_spawn_file_actions_init(&files);
    posix_spawn_file_actions_addopen(&files, STDIN_FILENO, "/dev/null", O_RDONLY, 0);
    posix_spawn_file_actions_adddup2(&files, pipe.get(), STDOUT_FILENO);
    posix_spawn_file_actions_adddup2(&files, pipe.get(), STDERR_FILENO);
    posix_spawnattr_t attributes;
    posix_spawnattr_init(&attributes);
    sigset_t signals;
    sigfillset(&signals);
    posix_spawnattr_setsigdefault(&attributes, &signals);
    sigemptyset(&signals);
    posix_spawnattr_setsigmask(&attributes, &signals);
    posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETPGROUP | POSIX_SPAWN_SETSIGDEF | POSIX_SPAWN_SETSIGMASK);
    variables.emplace_back("PATH=/usr/sbin:/usr/bin:/sbin:/bin");
    errno = posix_spawn(&pid_, words.front().c_str(), &files, &attributes, pointers_to(words).data(),
                        pointers_to(variables).data());
    posix_spawnattr_destroy(&attributes);
    posix_spawn_file_actions_destroy(&files);
    if (pid_ == 0) fail_to("run", words.front());
}

Child::Child(std::string what, const std::function<std::string()>& work) : what_(std::move(what)) {
    require_none_stuck(what_);
    const base::Fd pipe = open_pipe();
    pid_ = ::fork();
    if (pid_ < 0) fail_to("start a process for", what_);
    if (pid_ == 0) work_and_exit(pipe.get(), work);
}

Child::~Child() {
    if (pid_ == 0) return;
    // A program leads a group, which holds whatever it has started.
    if (::kill(-pid_, SIGKILL) != 0) ::kill(pid_, SIGKILL);
    killed_children().add(pid_, std::move(what_));
}

base::Fd Child::open_pipe() {
    std::array<int, 2> ends{};
    if (::pipe2(ends.data(), O_CLOEXEC) != 0) fail_to("make a pipe for", what_);
    output_ = base::Fd(ends[0]);
    return base::Fd(ends[1]);
}

Exit Child::wait(Duration limit) {
    const Clock::time_point deadline = Clock::now() + limit;
    Exit exit;
    std::array<char, 4096> chunk{};
    for (Duration left = limit; left > 0s; left = deadline - Clock::now()) {
        pollfd readable{.fd = output_.get(), .events = POLLIN};
        // A program may leave a daemon behind, which keeps the pipe open.
        const bool is_over = has_exited(pid_);
        const auto milliseconds = std::chrono::ceil<std::chrono::milliseconds>(std::min<Duration>(left, 50ms)).count();
        if (::poll(&readable, 1, is_over ? 0 : static_cast<int>(milliseconds)) <= 0) {
            if (is_over) break;
            continue;
        }
        const ssize_t count = ::read(output_.get(), chunk.data(), chunk.size());
        if (count <= 0) break;
        if (exit.output.size() < max_output_bytes) exit.output.append(chunk.data(), static_cast<std::size_t>(count));
    }
    int status = 0;
    const auto has_ended = [&] { return ::waitpid(pid_, &status, WNOHANG) == pid_; };
    if (!holds_within(deadline - Clock::now(), has_ended, 1ms)) {
        fail(Errc::failed, "{} did not end within {:g} s; check the disk, and the kernel's log", what_,
             std::chrono::duration<double>(limit).count());
    }
    pid_ = 0;
    if (!WIFEXITED(status)) fail(Errc::failed, "{} was killed by signal {}; try again", what_, WTERMSIG(status));
    exit.status = WEXITSTATUS(status);
    return exit;
}

void reap_killed_children() { killed_children().reap(); }

std::optional<std::string> find_program(const std::string& name) {
    for (const char* folder : {"/usr/sbin/", "/sbin/", "/usr/bin/", "/bin/", "/usr/lib/drbd/", "/lib/drbd/"}) {
        if (exists(folder + name)) return folder + name;
    }
    return std::nullopt;
}

std::string run(const Command& command, Duration limit) {
    Exit exit = Child(command).wait(limit);
    if (exit.status == 0) return std::move(exit.output);
    fail(Errc::failed, "`{}` failed with status {}: {}; see the kernel's log", fmt::join(command, " "), exit.status,
         base::printable(fmt::to_string(fmt::join(split(exit.output, " \t\n"), " "))));
}

std::string run_in_child(const std::string& what, Duration limit, const std::function<std::string()>& work) {
    Exit exit = Child(what, work).wait(limit);
    if (exit.status != 0) throw Failure(static_cast<Errc>(exit.status - first_failure_status), exit.output);
    return std::move(exit.output);
}

}  // namespace stmfvold
