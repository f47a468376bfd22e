#pragma once

#include <memory>

#include "tests/support/process.hpp"

namespace support {

struct NodeOptions {
    Words flags;    // More of stmfd's flags.
    Words wrapper;  // A program that runs stmfd, such as {"prlimit", "--fsize=1000"}.
    Launch launch;
    std::string state_dir;  // If empty, a temporary one.
    bool started = true;
};

// A real stmfd, with a state directory and loopback ports of its own. If the test fails, its log is printed.
class Node {
public:
    explicit Node(NodeOptions options = {});
    ~Node();

    // Returns when the daemon answers. It has the same state and ports each time.
    void start();
    // Sends SIGTERM, and returns the exit status.
    int stop();
    // Sends SIGKILL, and waits for the end.
    void kill();
    Process& process() { return *process_; }
    // All that it has logged, over every start.
    std::string log() const;

    const std::string& state_dir() const { return options_.state_dir; }
    std::string portal() const { return portal_.endpoint(); }
    std::string link() const { return link_.endpoint(); }

    // `launch`, with this node's STMF_STATE_DIR.
    Launch launch(Launch launch = {}) const;
    // Runs a program of this build, such as {"sbdadm", "list-lu"}, against this node.
    Outcome run(Words words, const Launch& launch = {}) const;
    Outcome stmfadm(Words words, const Launch& launch = {}) const;
    Outcome itadm(Words words, const Launch& launch = {}) const;
    // Like run, for a step that must succeed: throws if it does not. Returns the standard output.
    std::string must(const Words& words) const;

    // The line that answers an admin method, or nothing if no daemon does. It costs far less than a tool.
    std::string ask(const std::string& method, const std::string& params = "{}") const;

    // Runs `stmfadm create-lu` with these words, and returns the GUID.
    std::string create_lu(Words words) const;
    // Runs `stmfadm share` with these words, and returns the iscsi:// URL.
    std::string share(Words words) const;
    // As JSON.
    std::string describe_lu(const std::string& guid) const;
    // The Access State of `stmfadm list-lu -v`, such as "Standby"; empty if there is no such unit.
    std::string access_state(const std::string& guid) const;
    bool peer_connected() const;

private:
    NodeOptions options_;
    TempDir folder_;
    Port portal_;
    Port link_;
    std::unique_ptr<Process> process_;
    std::string earlier_log_;
};

// Pairs the two as nodes 0 and 1, and returns when they are connected.
void pair(Node& first, Node& second);

// What follows `label` in `text`, up to the end of its line; empty if it is not there.
std::string after(const std::string& text, const std::string& label);

}  // namespace support
