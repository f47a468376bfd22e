#include <unistd.h>

#include <csignal>
#include <future>
#include <nlohmann/json.hpp>

#include "base/strings/input.hpp"
#include "base/strings/text.hpp"
#include "stmfadm/cli/disk_names.hpp"
#include "stmfadm/cli/input.hpp"
#include "stmfadm/cli/output.hpp"
#include "stmfadm/commands/commands.hpp"

namespace stmfadm {
namespace {

std::atomic<bool> is_interrupted = false;

// A second signal ends the process, and the daemon then cancels the move by itself.
void catch_interrupts() {
    struct sigaction action {};
    action.sa_handler = [](int) { is_interrupted = true; };
    action.sa_flags = static_cast<int>(SA_RESTART | SA_RESETHAND);
    for (const int signal : {SIGINT, SIGTERM}) ::sigaction(signal, &action, nullptr);
}

Json move_params(const Invocation& invocation, const std::string& guid) {
    Json params{{"guid", guid},
                {"path", absolute_path(invocation.operands[1])},
                {"overwrite", invocation.has("overwrite")},
                {"force", invocation.has("force")}};
    if (const auto meta = invocation.value("meta")) params["meta"] = absolute_path(*meta);
    if (const auto rate = invocation.value("rate")) {
        const auto bytes = base::lower_case(*rate) == "none" ? 0 : base::parse_size(rate->substr(0, rate->find("/s")));
        if (!bytes || (*bytes != 0 && *bytes < 1024))
            fail(base::Errc::invalid_argument, "{}: give the bytes a second, as in 100M, or none", *rate);
        params["bytes_per_second"] = *bytes;
    }
    return params;
}

// On a terminal one line is rewritten. Elsewhere there is a line for each tenth.
class ProgressLine {
public:
    ProgressLine() = default;
    ProgressLine(const ProgressLine&) = delete;
    ProgressLine& operator=(const ProgressLine&) = delete;
    ~ProgressLine() {
        if (is_terminal_ && shown_tenths_) std::fputs("\n", stderr);
    }

    void show(const Json& progress) {
        if (progress.is_null()) return;
        const auto size = progress.at("size_bytes").get<std::uint64_t>();
        const std::uint64_t copied = size - progress.at("left_bytes").get<std::uint64_t>();
        const auto percent = static_cast<unsigned>(100.0 * static_cast<double>(copied) / static_cast<double>(size));
        if (!is_terminal_ && shown_tenths_ >= percent / 10) return;
        shown_tenths_ = percent / 10;
        fmt::print(stderr, "{}Copied {} of {} ({}%){}", is_terminal_ ? "\r" : "", base::size_text(copied),
                   base::size_text(size), percent, is_terminal_ ? "   " : "\n");
    }

private:
    const bool is_terminal_ = ::isatty(STDERR_FILENO) != 0;
    std::optional<unsigned> shown_tenths_;
};

}  // namespace

int move_lu(Invocation& invocation) {
    if (invocation.operands.size() != (invocation.has("cancel") ? 1 : 2))
        throw UsageError("move-lu takes DISK PATH, or --cancel and DISK");
    const Json disk{{"guid", disk_operand(invocation, invocation.operands[0])}};
    if (invocation.has("cancel")) {
        const Json stopped = invocation.call("move.cancel", disk);
        return report(invocation, stopped, "The move has ended. The disk is in " + text(stopped, "path"));
    }
    const Json params = move_params(invocation, disk.at("guid"));
    catch_interrupts();
    // The call lasts as long as the move, so it has a connection and a thread of its own.
    Invocation mover;
    mover.options = invocation.options;
    std::future<Json> outcome = std::async(std::launch::async, [&] { return mover.call("move.run", params); });
    for (ProgressLine line; outcome.wait_for(std::chrono::milliseconds(100)) != std::future_status::ready;) {
        try {
            if (is_interrupted) invocation.call("move.cancel", disk);
            line.show(invocation.call("move.progress", disk));
        } catch (const Failure&) {
            // The move has not begun yet or has just ended, and its own outcome tells what matters.
        }
    }
    const Json moved = outcome.get();
    return report(invocation, moved,
                  fmt::format("Moved to {}\n{} is no longer used; it and its snapshots are yours to delete.",
                              text(moved, "path"), text(moved, "old_path")));
}

}  // namespace stmfadm
