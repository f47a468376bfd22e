#pragma once

#include <list>

#include "proxy/transport.hpp"
#include "stmf/status/reports.hpp"
#include "tests/e2e/harness/host.hpp"
#include "tests/fuzz/manual_loop.hpp"
#include "tests/fuzz/memory_storage.hpp"
#include "tests/fuzz/target.hpp"

namespace fuzz {

inline const std::string target_name = "iqn.2026-01.test:t";
constexpr std::uint64_t own_instance = 1;
constexpr std::uint64_t peer_instance = 2;

// What a node starts from: a target with two ports, and the files /spare (blank) and /meta (empty).
struct Setup {
    Setup();
    // The file /diskN, its metadata, and a view at LUN N, where N counts from 0. It is this node's unless `peers`.
    lu::Record add_lu(const lu::Properties& properties, bool peers = false);
    // As node 0.
    void pair();
    // Makes the configuration that of a joined pair. Call it after pair(), and last.
    void join();

    stmf::Config config;
    MemoryFiles files;
    std::map<std::string, std::uint64_t> bounds;
};

// Fails unless `record` can be stored in the metadata and in the configuration, and comes back the same.
void check_storable(const lu::Record& record);

// A step that MemoryNode::submit reads as this command. `from` picks the host and port in its low two bits.
std::string command_step(const e2e::Command& command, unsigned from = 0, unsigned lun = 0);

// The real framework with nothing real around it: its files are in memory, its link leads to the caller, and its fence
// agent fails without being run.
class MemoryNode {
public:
    explicit MemoryNode(const Setup& setup);
    // Stops the framework, and fails unless every task has completed.
    ~MemoryNode();

    // Makes a task of a step, or cancels one, or ends a session.
    void submit(Fields step);

    ManualLoop loop;
    MemoryStorage storage{loop};
    stmf::ConfigStore store;
    std::unique_ptr<stmf::Node> framework;
    proxy::Transport::Listener* link = nullptr;  // Set while the node wants one.
    bool link_is_open = false;
    base::ByteVector sent_to_peer;
    // This has not expired while the node listens for a joining node.
    std::weak_ptr<stmf::Environment::Answerer> joiners_answerer;
    std::string sent_to_inviter;
    std::string inviters_reply;  // If this is empty, the inviter cannot be reached.
    unsigned good_tasks = 0;

private:
    class Link;
    struct Task final : scsi::Task {
        void complete() override;

        MemoryNode* node = nullptr;
        stmf::Nexus* nexus = nullptr;  // Null once it has completed.
    };

    base::Task<base::Result<std::string>> ask_inviter(std::string request);
    stmf::Nexus* nexus_at(unsigned from);

    std::array<std::unique_ptr<stmf::Nexus>, 4> nexuses_;
    std::list<Task> tasks_;
};

}  // namespace fuzz
