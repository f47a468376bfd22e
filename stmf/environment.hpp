#pragma once

#include "base/async/loop.hpp"
#include "base/async/task.hpp"
#include "lu/store/storage.hpp"
#include "proxy/transport.hpp"
#include "stmf/config/config.hpp"
#include "volume/helper.hpp"
#include "volume/witness.hpp"

namespace stmf {

// Everything outside the process that a Node uses. The simulation replaces all of it.
struct Environment {
    base::Loop& control;
    std::vector<base::Loop*> data;
    base::Workers& workers;
    lu::Storage& storage;
    std::function<base::Result<std::unique_ptr<proxy::Transport>>(const LinkSettings&)> make_link;
    // `done` runs later on the control loop, unless the handle is destroyed first, which ends the agent.
    std::function<base::Handle(const FenceAgent&, base::Done<> done)> run_fence_agent;
    // This blocks, and says whether there is a program at the path that this process may run.
    std::function<bool(const std::string& path)> can_run;
    // proxy::TlsNetwork explains these two.
    using Answerer = std::function<base::Task<std::string>(std::string request)>;
    std::function<base::Result<base::Handle>(const std::vector<base::Endpoint>&, const std::string& secret, Answerer)>
        listen_for_joiner;
    std::function<base::Task<base::Result<std::string>>(std::vector<base::Endpoint>, std::string secret,
                                                        std::string request)>
        ask_inviter;
    std::function<std::chrono::system_clock::time_point()> time_of_day = std::chrono::system_clock::now;
    // These two are used only by a node that has volumes.
    volume::Helper* helper = nullptr;
    volume::Witness* witness = nullptr;
};

}  // namespace stmf
