#include "stmf/pair/fence_agent.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <spawn.h>
#include <sys/mman.h>
#include <sys/wait.h>

#include <array>
#include <csignal>

#include "base/fd.hpp"
#include "base/file.hpp"

namespace stmf {
namespace {

constexpr std::chrono::milliseconds poll_interval{10};

std::string input_for(const FenceAgent& agent) {
    std::string input;
    bool has_action = false;
    for (const auto& option : agent.options) {
        input += option.first + "=" + option.second + "\n";
        has_action |= option.first == "action";
    }
    // Agents differ in what they do by default.
    return has_action ? input : input + "action=off\n";
}

// Returns 0 or an errno value. The agent's output is dropped, since agents may echo their secrets.
int spawn(const FenceAgent& agent, pid_t& child) {
    const base::Fd input(::memfd_create("fence options", MFD_CLOEXEC));
    if (!input) return errno;
    if (const int failure = base::write_at(input.get(), base::bytes_of(input_for(agent)), 0); failure != 0)
        return failure;

    posix_spawn_file_actions_t files;
    posix_spawn_file_actions_init(&files);
    posix_spawn_file_actions_adddup2(&files, input.get(), STDIN_FILENO);
    posix_spawn_file_actions_addopen(&files, STDOUT_FILENO, "/dev/null", O_WRONLY, 0);
    posix_spawn_file_actions_adddup2(&files, STDOUT_FILENO, STDERR_FILENO);
    posix_spawn_file_actions_addclosefrom_np(&files, STDERR_FILENO + 1);

    posix_spawnattr_t attributes;
    posix_spawnattr_init(&attributes);
    sigset_t signals;
    sigemptyset(&signals);
    posix_spawnattr_setsigmask(&attributes, &signals);
    sigfillset(&signals);
    posix_spawnattr_setsigdefault(&attributes, &signals);
    posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETPGROUP | POSIX_SPAWN_SETSIGMASK | POSIX_SPAWN_SETSIGDEF);

    std::string program = agent.program;
    const std::array<char*, 2> arguments{program.data(), nullptr};
    const int failure = posix_spawn(&child, program.c_str(), &files, &attributes, arguments.data(), environ);
    posix_spawnattr_destroy(&attributes);
    posix_spawn_file_actions_destroy(&files);
    return failure;
}

class AgentRun final : public base::Subscription {
public:
    AgentRun(const FenceAgent& agent, base::Loop& loop, base::Workers& workers, base::Done<> done)
        : loop_(loop),
          workers_(workers),
          done_(std::move(done)),
          deadline_(loop.now() + std::chrono::seconds(agent.timeout_seconds)) {
        const int failure = spawn(agent, child_);
        if (failure != 0) child_ = 0;
        timer_ = loop.after({}, [this, failure] {
            failure == 0 ? poll() : fail("could not be run: " + base::describe_errno(failure));
        });
    }
    ~AgentRun() override { end_child(); }

private:
    void poll() {
        int status = 0;
        const pid_t ended = ::waitpid(child_, &status, WNOHANG);
        if (ended == 0 && loop_.now() < deadline_) {
            timer_ = loop_.after(poll_interval, [this] { poll(); });
            return;
        }
        if (ended == 0) return fail("did not end in time");
        child_ = 0;
        if (ended < 0) return fail("was lost: " + base::describe_errno(errno));
        if (!WIFEXITED(status)) return fail(fmt::format("was killed by signal {}", WTERMSIG(status)));
        if (WEXITSTATUS(status) != 0) return fail(fmt::format("failed with exit status {}", WEXITSTATUS(status)));
        std::exchange(done_, nullptr)({});
    }

    void fail(std::string why) {
        end_child();
        std::exchange(done_, nullptr)(base::Error{base::Errc::failed, std::move(why)});
    }

    void end_child() {
        if (child_ == 0) return;
        ::kill(-child_, SIGKILL);
        workers_.run([child = std::exchange(child_, 0)] { ::waitpid(child, nullptr, 0); });
    }

    base::Loop& loop_;
    base::Workers& workers_;
    base::Done<> done_;
    base::TimePoint deadline_;
    pid_t child_ = 0;
    base::Handle timer_;
};

}  // namespace

base::Handle run_fence_agent(const FenceAgent& agent, base::Loop& loop, base::Workers& workers, base::Done<> done) {
    return std::make_unique<AgentRun>(agent, loop, workers, std::move(done));
}

}  // namespace stmf
