#pragma once

#include "base/async/task.hpp"
#include "stmf/replication/merger.hpp"
#include "stmf/status/status.hpp"

namespace stmf {

class Node;

// Keeps the configuration of a joined pair the same on both nodes. Whatever edits the ConfigStore, this gives the
// changed objects their versions, and sends them to the peer once they are saved. It does nothing on any other node.
class Replicator {
public:
    using Edit = std::function<base::Result<void>(Config&)>;

    explicit Replicator(Node& node);

    // Call this before the node starts.
    void add_schema(const ObjectSchema& schema);
    const Schemas& schemas() const { return schemas_; }
    const Merger& merger() const { return merger_; }

    // Makes an administrator's change. The nodes take turns at this while they are connected, so that two commands at
    // the same moment do not both choose the same LUN.
    base::Task<base::Result<void>> change(Edit edit);
    // An edit calls this for an object that it sets, so that a clash is settled even if the object stays as it is.
    void settle_if_clashing(Config& config, const std::string& key) const;
    // Makes this node's version of these clashing objects the pair's, or of all if there are no keys.
    base::Task<base::Result<void>> settle(ObjectKeys keys);

    // This number rises with each change that this node makes.
    std::uint64_t last_change() const;
    // Ends when the peer has saved every change so far, and this node has saved what they led to there, such as the
    // ports of a new target. It also ends if the peer is gone, but fails if the peer is there and does not save.
    base::Task<base::Result<void>> await_peer();

    // Ends once a node that starts may admit hosts: it has merged the peer's changes, or has found itself alone.
    base::Task<> catch_up_at_start();
    // Whether this node has merged the peer's configuration since the link came up.
    bool has_caught_up() const { return has_caught_up_; }

    // While there are clashes, this is the configuration with the peer's versions. Otherwise it is null.
    const std::shared_ptr<const Config>& peers_version() const { return peers_version_; }
    std::vector<Clash> clashes() const;
    // Why the nodes may not have the same configuration, apart from clashes and a link that is down. Each has its cure.
    std::vector<std::string> problems() const;

    void on_config_change();
    void on_link_up();
    void on_link_down();
    // Returns false if the text is malformed.
    bool on_update(std::string_view text);

private:
    const Config& config() const;
    void send_complete_update();
    void send_changes();
    base::Task<> merge(ConfigUpdate update);

    Node& node_;
    Schemas schemas_;
    Merger merger_;
    std::shared_ptr<const Config> peers_version_;

    // The rest is about the present connection.
    std::optional<Replica> sent_;
    std::size_t removals_sent_ = 0;
    bool has_caught_up_ = false;
    // This is the number of this node's latest change that the peer has saved.
    std::uint64_t saved_by_peer_ = 0;
    std::map<std::string, std::string> unmerged_by_peer_;
    // These say why each node could not save the other's last update.
    std::string own_problem_;
    std::string peers_problem_;
    base::Handle retry_timer_;

    std::size_t merges_under_way_ = 0;
    bool has_started_alone_ = false;
};

}  // namespace stmf
