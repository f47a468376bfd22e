#include "mpath/mpathadm/exports/programs.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <poll.h>
#include <sys/mman.h>
#include <sys/wait.h>

#include <array>
#include <filesystem>

#include "base/file.hpp"
#include "base/strings/input.hpp"
#include "mpath/config/key_value_file.hpp"

namespace mpathadm {
namespace {

std::vector<char*> argv_of(const Strings& words) {
    std::vector<char*> argv;
    for (const std::string& word : words) argv.push_back(const_cast<char*>(word.c_str()));
    argv.push_back(nullptr);
    return argv;
}

base::Error cannot_run(const std::string& program, int number) {
    return {base::Errc::failed,
            fmt::format("cannot run {}: {}; see that it is installed", program, base::describe_errno(number))};
}

// The program gets no other descriptors than these, because a caller may be waiting for one of them to close.
[[noreturn]] void become_with_streams(const Strings& words, const base::Fd& output, int kept = -1) {
    dup2(open("/dev/null", O_RDONLY | O_CLOEXEC), STDIN_FILENO);
    for (const int stream : {STDOUT_FILENO, STDERR_FILENO}) dup2(output.get(), stream);
    if (kept >= 0) fcntl(dup2(kept, STDERR_FILENO + 1), F_SETFD, 0);
    closefrom(STDERR_FILENO + (kept >= 0 ? 2 : 1));
    std::fprintf(stderr, "%s\n", become_program(words).message.c_str());
    _exit(1);
}

}  // namespace

std::string own_program() { return std::filesystem::read_symlink("/proc/self/exe"); }

Result<void> run_program(const Strings& words) {
    const auto answer = ask_program(words);
    return answer ? Result<void>() : answer.error();
}

Result<std::string> ask_program(const Strings& words) {
    const base::Fd output(memfd_create("output", MFD_CLOEXEC));
    const pid_t pid = output ? fork() : -1;
    if (pid < 0) return cannot_run(words[0], errno);
    if (pid == 0) become_with_streams(words, output);
    int status = 0;
    const bool succeeded = waitpid(pid, &status, 0) == pid && status == 0;
    base::ByteVector printed(8192);
    std::size_t got = 0;
    base::read_at(output.get(), printed, 0, got);
    const std::string_view text = base::trimmed(base::text_of(base::Bytes(printed).first(got)));
    if (succeeded) return std::string(text.substr(text.rfind('\n') + 1));
    return base::Error{base::Errc::failed, fmt::format("'{}' failed: {}", mpath::joined(words), text)};
}

Result<base::Fd> start_program(const Strings& words, const std::string& log) {
    const base::Fd output(open(log.c_str(), O_WRONLY | O_CREAT | O_TRUNC | O_APPEND | O_CLOEXEC, 0600));
    if (!output) {
        return base::Error{base::Errc::failed, fmt::format("cannot write {}: {}", log, base::describe_errno(errno))};
    }
    std::array<int, 2> ends{};
    if (pipe2(ends.data(), O_CLOEXEC) != 0) return cannot_run(words[0], errno);
    base::Fd lifeline(ends[0]);
    const base::Fd far_end(ends[1]);
    const pid_t child = fork();
    if (child < 0) return cannot_run(words[0], errno);
    if (child == 0) {
        setsid();
        const pid_t parent = getpid();
        if (fork() != 0) _exit(0);
        // nbdkit 1.32 exits with its parent even unasked, so it must not start before it has been adopted.
        while (getppid() == parent) usleep(1000);
        become_with_streams(words, output, far_end.get());
    }
    waitpid(child, nullptr, 0);
    return lifeline;
}

bool has_ended(const base::Fd& lifeline) {
    pollfd state{lifeline.get(), POLLIN};
    return poll(&state, 1, 0) > 0;
}

base::Error become_program(const Strings& words) {
    execvp(words[0].c_str(), argv_of(words).data());
    return cannot_run(words[0], errno);
}

}  // namespace mpathadm
