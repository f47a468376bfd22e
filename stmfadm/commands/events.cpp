#include <chrono>
#include <nlohmann/json.hpp>
#include <thread>

#include "stmfadm/cli/output.hpp"
#include "stmfadm/commands/commands.hpp"

namespace stmfadm {
namespace {

// The columns have fixed widths, so that the lines of --follow stay under the heading.
void print_event_row(std::string_view time, std::string_view node, std::string_view kind, std::string_view what) {
    fmt::print("{:<19}  {:<4}  {:<6}  {}\n", time, node, kind, what);
}

void print_event(const Json& event) {
    print_event_row(local_time(event.at("time_us").get<std::uint64_t>() / 1'000'000), text(event, "node", "-"),
                    text(event, "kind"), text(event, "text"));
}

void print_event_line(const Json& event) { fmt::print("{}\n", event.dump()); }

}  // namespace

int events(Invocation& invocation) {
    constexpr std::chrono::milliseconds follow_interval{250};
    Json answer = invocation.call("events.list");
    if (const std::string problem = answer.at("problem"); !problem.empty()) {
        invocation.print_error("warning: " + problem);
    }
    const bool as_json = invocation.has("json");
    if (as_json && !invocation.has("follow")) {
        print_json(answer.at("events"));
        return 0;
    }
    if (!as_json) print_event_row("TIME", "NODE", "KIND", "WHAT");
    for (;;) {
        for (const Json& event : answer.at("events")) (as_json ? print_event_line : print_event)(event);
        if (!invocation.has("follow") || std::fflush(stdout) != 0) return 0;
        std::this_thread::sleep_for(follow_interval);
        answer = invocation.call("events.list", {{"after", answer.at("cursor")}});
    }
}

}  // namespace stmfadm
