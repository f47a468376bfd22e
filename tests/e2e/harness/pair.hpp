#pragma once

#include "tests/e2e/harness/faults.hpp"
#include "tests/e2e/harness/host.hpp"
#include "tests/e2e/harness/relay.hpp"

namespace e2e {

using support::eventually;
using support::Node;
using support::Words;

// A logical unit, and the way to it through each node that shares it.
struct Lu {
    std::string guid;
    std::string path;
    Words urls;
};

// Runs `stmfadm share` with these properties, such as "alua=both". Without a size, the file must exist.
Lu share(const Node& node, const std::string& path, const Words& properties = {}, const std::string& size = "16M");

// A part of a file.
ByteVector file_bytes(const std::string& path, std::uint64_t offset, std::size_t size);

// Both throw, with the node's status, if that does not come about.
void await_state(const Node& node, const Lu& lu, const std::string& access_state);
void await_status(const Node& node, const std::string& part);

// Whether `status` says that the unit would fail over.
bool is_protected(const Node& node, const Lu& lu);

struct PairOptions {
    bool relayed = false;  // The link goes through relay().
    bool faulty = false;   // The nodes obey faults().
    // Called with each node's id and options before it starts.
    std::function<void(unsigned, support::NodeOptions&)> adjust;
};

// Two connected daemons, and a folder that both reach.
class Pair {
public:
    explicit Pair(const PairOptions& options = {});

    Node& operator[](unsigned node) { return *nodes_.at(node); }
    const Faults& faults(unsigned node) const { return faults_.at(node); }
    Relay& relay() { return relay_.value(); }
    const support::TempDir& folder() const { return folder_; }

    // A new, protected unit in folder(), shared by both nodes and active on `owner`.
    Lu add(const Words& properties = {}, unsigned owner = 0, const std::string& size = "16M");
    // Shares through node 1 what node 0 has shared.
    void share_on_second(Lu& lu);
    void takeover(unsigned node, const Lu& lu);

    void await_link(bool connected = true);
    // Returns when the nodes agree that one is Active and the other Standby, and gives the first.
    unsigned await_owner(const Lu& lu);
    // The same, and both say that it is protected.
    unsigned await_protection(const Lu& lu);

private:
    void await(const std::string& what, const std::function<bool()>& condition);

    support::TempDir folder_;
    std::array<Faults, 2> faults_;
    std::optional<Relay> relay_;
    std::array<std::optional<Node>, 2> nodes_;
    unsigned disks_ = 0;
};

}  // namespace e2e
