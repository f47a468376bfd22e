#include "stmfvold/site/agent.hpp"

#include <algorithm>
#include <array>
#include <csignal>

#include "base/file.hpp"
#include "base/strings/text.hpp"
#include "stmfvold/system/failure.hpp"
#include "stmfvold/system/files.hpp"

namespace stmfvold::site {
namespace {

constexpr int ocf_success = 0;
// These say that an argument is wrong, that a program is missing, and that a parameter is.
constexpr std::array ocf_rejections{2, 5, 6};
constexpr int ocf_not_running = 7;
constexpr int ocf_degraded = 190;
constexpr std::chrono::seconds monitor_limit{10};

}  // namespace

Agent::Agent(const Settings& settings, const std::string& volume_name, const Description& description,
             std::size_t place)
    : settings_(settings),
      step_(description.steps.at(place)),
      timeout_(description.timeout),
      instance_(fmt::format("twinstar-{}-{}", volume_name, place + 1)),
      program_(fmt::format("{}/resource.d/{}/{}", settings.ocf_dir, step_.provider, step_.type)),
      group_file_(fmt::format("{}/{}.agent", settings.run_dir, volume_name)) {}

void Agent::start() const {
    if (const Exit exit = change("start"); exit.status != ocf_success)
        throw Failure(Errc::failed, failure_of("start", exit));
}

// An agent may say that it has stopped when it has not. One that rejects its parameters has not started either.
void Agent::stop() const {
    const Exit exit = change("stop");
    if (exit.status != ocf_success && std::ranges::count(ocf_rejections, exit.status) == 0) {
        throw Failure(Errc::failed, failure_of("stop", exit));
    }
    if (monitor().health == Health::stopped) return;
    if (exit.status != ocf_success) throw Failure(Errc::failed, failure_of("stop", exit));
    fail(Errc::busy, "{} has not stopped; stop it by hand, or reboot this node", step_.agent());
}

Exit Agent::change(const std::string& action) const {
    const auto group = static_cast<pid_t>(base::parse_number(base::first_line_of(group_file_)).value_or(0));
    const auto has_ended = [&] {
        reap_killed_children();
        return ::kill(-group, 0) != 0;
    };
    if (group > 1 && !holds_within(5s, has_ended)) {
        fail(Errc::busy, "an earlier run of an agent is stuck, in process group {}; if it stays so, reboot this node",
             group);
    }
    Child child = launch(action, timeout_);
    must(base::replace_file(group_file_, fmt::format("{}\n", child.pid())));
    Exit exit = child.wait(timeout_);
    remove_file(group_file_);
    return exit;
}

Agent::Check Agent::monitor() const {
    const std::chrono::seconds limit = std::min(timeout_, monitor_limit);
    const Exit exit = launch("monitor", limit).wait(limit);
    if (exit.status == ocf_success || exit.status == ocf_degraded) return {Health::running};
    return {exit.status == ocf_not_running ? Health::stopped : Health::failed, failure_of("monitor", exit)};
}

// With an interval of 0, an agent takes `monitor` for a probe, and knows that its storage may be out of reach.
Child Agent::launch(const std::string& action, std::chrono::seconds limit) const {
    if (::access(program_.c_str(), X_OK) != 0) {
        fail(Errc::invalid_argument, "there is no agent {} at {}; install resource-agents, or check its name",
             step_.agent(), program_);
    }
    require_written_by_root(program_);
    std::vector<std::string> variables{
        "OCF_ROOT=" + settings_.ocf_dir,
        "OCF_RA_VERSION_MAJOR=1",
        "OCF_RA_VERSION_MINOR=1",
        "OCF_RESOURCE_INSTANCE=" + instance_,
        "OCF_RESOURCE_PROVIDER=" + step_.provider,
        "OCF_RESOURCE_TYPE=" + step_.type,
        "OCF_RESKEY_CRM_meta_interval=0",
        fmt::format("OCF_RESKEY_CRM_meta_timeout={}", std::chrono::milliseconds(limit).count())};
    for (const auto& [name, value] : step_.parameters)
        variables.push_back(fmt::format("OCF_RESKEY_{}={}", name, value));
    return {fmt::format("`{}` of {} ({})", action, step_.agent(), instance_), {program_, action}, std::move(variables)};
}

// Only the reason that the agent marks is passed on, since its other output may hold a secret of the site.
std::string Agent::failure_of(const std::string& action, const Exit& exit) const {
    constexpr std::string_view reason_mark = "ocf-exit-reason:";
    constexpr std::size_t max_reason_bytes = 300;
    std::string_view reason;
    for (const std::string_view line : split(exit.output, "\n")) {
        if (line.starts_with(reason_mark)) reason = line.substr(reason_mark.size(), max_reason_bytes);
    }
    return fmt::format("`{}` of {} has ended with status {}{}{}; run it by hand to see more", action, step_.agent(),
                       exit.status, reason.empty() ? "" : ": ", base::printable(reason));
}

}  // namespace stmfvold::site
