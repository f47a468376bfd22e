#include "stmf/volumes/volume_fencing.hpp"

#include <fmt/format.h>

#include <cassert>

#include "base/log.hpp"
#include "stmf/node/node.hpp"

namespace stmf {

base::Task<base::Result<void>> VolumeFencing::fence() {
    assert(node_.pairing().fence && !node_.peer.is_connected());
    const base::Promise<base::Result<void>> outcome;
    if (failure_ && node_.loop().now() < next_run_) {
        outcome(*failure_);
        return outcome.task();
    }
    waiting_.push_back(outcome);
    if (waiting_.size() > 1) return outcome.task();

    const FenceAgent& agent = *node_.pairing().fence;
    const std::string text =
        fmt::format("a volume needs proof against the lost peer; the fence agent {} is running", agent.program);
    base::log::warning("{}", text);
    node_.history.record(EventKind::fence, text);
    const auto on_end = [this, program = agent.program,
                         connection = node_.peer.connection()](const base::Result<void>& ran) {
        if (!ran) {
            return finish(base::Error{
                base::Errc::failed,
                fmt::format("the fence agent {} {}; run it by hand to see why", program, ran.error().message)});
        }
        if (connection == node_.peer.connection()) return finish({});
        finish(base::Error{base::Errc::failed, "the peer came back while it was being fenced"});
    };
    agent_ = node_.environment().run_fence_agent(agent, on_end);
    return outcome.task();
}

void VolumeFencing::finish(const base::Result<void>& result) {
    constexpr std::chrono::seconds pause_after_failed_run{10};
    failure_ = result ? std::nullopt : std::optional(result.error());
    next_run_ = node_.loop().now() + pause_after_failed_run;
    const std::string text = result ? "the peer has been fenced" : result.error().message;
    base::log::warning("{}", text);
    node_.history.record(EventKind::fence, text);
    // The waiters go on later, since one of them may start the agent again, which would destroy the running callback.
    for (const auto& outcome : std::exchange(waiting_, {})) node_.loop().post([outcome, result] { outcome(result); });
}

}  // namespace stmf
