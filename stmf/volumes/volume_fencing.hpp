#pragma once

#include <optional>
#include <vector>

#include "base/async/task.hpp"

namespace stmf {

class Node;

// Runs the fence agent for fenced volumes, and for the mirrors of a pair that has no witness. One run serves all that
// ask meanwhile.
class VolumeFencing {
public:
    explicit VolumeFencing(Node& node) : node_(node) {}

    // The node must have a fence agent, and no link. It fails if the link has come up since the agent was started.
    base::Task<base::Result<void>> fence();

private:
    void finish(const base::Result<void>& result);

    Node& node_;
    base::Handle agent_;
    std::vector<base::Promise<base::Result<void>>> waiting_;
    // After a failure the agent is not run again for a while, and those who ask get the same error.
    std::optional<base::Error> failure_;
    base::TimePoint next_run_;
};

}  // namespace stmf
