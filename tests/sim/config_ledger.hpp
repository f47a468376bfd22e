#pragma once

#include "stmf/replication/schemas.hpp"
#include "tests/sim/world/machines.hpp"

namespace sim {

// The ConfigLedger records what the operator did to the configuration of a joined pair, and checks what each node makes
// of it. It goes by the order of events and by the objects' texts, and never by the product's versions.
class ConfigLedger {
public:
    // Events are numbered in the order in which they happen.
    using Moment = std::uint64_t;

    ConfigLedger(World& world, const Machines& machines) : world_(world), machines_(machines) {}

    // The operator's edit has run, but is not saved yet. The moment that this returns names the edit.
    Moment edited(std::size_t node, const stmf::Config& before, const stmf::Config& after);
    void saved(Moment edit, bool peer_is_connected);
    // The command has ended well, and the link has stayed up since it began.
    void answered_on_whole_pair(Moment edit) const;
    // Between these two, a node's present version of any object may become the pair's.
    void settle_began() { ++settles_under_way_; }
    void settle_ended();

    // Call these whenever the node has started, may admit hosts, has admitted a host, and has a new configuration.
    void started(std::size_t node);
    void caught_up(std::size_t node) const;
    void logged_in(std::size_t node, const std::string& host);
    void published(std::size_t node);
    void all_logged_out();

    // Returns an object that differs between the nodes although one of them reports no clash for it.
    std::optional<std::string> unreported_difference() const;
    // Call this once the nodes have nothing more to tell each other.
    void check_nothing_is_lost() const;

private:
    using Text = std::optional<std::string>;

    struct Change {
        Moment moment = 0;
        std::size_t node = 0;
        std::string key;
        Text before;
        Text after;
        Moment saved = 0;  // This is 0 unless the operator was told that it was saved.
        bool was_sent_at_once = false;
    };

    struct KnownDisk {
        base::Guid guid;
        std::optional<Moment> withdrawn;
    };

    struct NodeState {
        Moment started = 0;
        stmf::ObjectTexts texts;
        bool was_edited = false;  // The operator has edited it since it last published.
        std::map<std::string, std::map<scsi::Lun, KnownDisk>> known_by_host;
    };

    stmf::ObjectTexts texts_of(const stmf::Config& config) const;
    const stmf::Config& config_of(std::size_t node) const { return *machines_.daemon(node)->config->current(); }
    void note_clashes(std::size_t node);
    bool was_settled_since(Moment moment) const { return settles_under_way_ != 0 || last_settled_ > moment; }
    bool has_reached(const Change& change, const stmf::Config& config) const;
    void check_has_a_cause(std::size_t node, const std::string& key, const Text& text) const;
    void check_luns(std::size_t node, const std::string& host, const stmf::ObjectChanges& changes);
    bool may_reuse_lun(const std::string& key, const Text& text, const KnownDisk& old) const;

    World& world_;
    const Machines& machines_;
    const stmf::Schemas schemas_;
    Moment now_ = 0;
    std::vector<Change> changes_;
    std::map<std::string, Moment> last_clash_;
    std::size_t settles_under_way_ = 0;
    Moment last_settled_ = 0;
    std::array<NodeState, 2> nodes_;
};

}  // namespace sim
