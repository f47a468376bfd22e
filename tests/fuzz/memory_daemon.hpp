#pragma once

#include "stmfd/admin/caller.hpp"
#include "stmfd/services.hpp"
#include "target/server.hpp"
#include "tests/fuzz/memory_node.hpp"

namespace fuzz {

// The daemon's methods on top of a MemoryNode, with no way out of the process:
// - A program that links this gets a target::Server that listens on nothing.
// - The methods' own system calls are all made by workers, and theirs never run. So `share`, `fence.set` and a
//   `config.apply` that makes a new logical unit end before they look at a path, and no iSNS server is called.
class MemoryDaemon {
public:
    explicit MemoryDaemon(const Setup& setup);
    ~MemoryDaemon();

    // True if the answer is a result. Fails unless one line of JSON comes, or the request was cut short as above.
    bool call(std::string_view request);
    // These are the two halves of call(), for requests that wait for what the caller does in between.
    void begin_call(std::string_view request);
    bool await_answers();
    // Fails unless all that reports on the node answers, and its configuration can be saved and loaded.
    void check_reports();

    bool started = false;

private:
    struct IdleWorkers final : base::Workers {
        void run(std::function<void()> /*work*/) override { ++dropped; }

        unsigned dropped = 0;
    };

    struct PendingCall {
        unsigned dropped_before = 0;
        std::shared_ptr<std::optional<std::string>> answer = std::make_shared<std::optional<std::string>>();
    };

    bool await_answer(const PendingCall& call);

    IdleWorkers workers_;
    std::vector<PendingCall> pending_calls_;
    std::shared_ptr<stmfd::Caller> caller_ = std::make_shared<stmfd::Caller>();
    std::optional<MemoryNode> node_;
    target::Server server_;
    stmfd::IscsiService iscsi_;
    stmfd::Services methods_;
    base::Handle summary_sender_;

public:
    MemoryNode& node = *node_;
};

// Fails unless `config` can be saved, and comes back the same. Returns the text.
std::string check_storable(const stmf::Config& config);

}  // namespace fuzz
