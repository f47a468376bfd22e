#include "tests/sim/config_ledger.hpp"

#include "stmf/config/views.hpp"
#include "stmf/replication/framework_schema.hpp"
#include "stmf/replication/view_objects.hpp"
#include "tests/sim/cast/path.hpp"

namespace sim {
namespace {

std::string in_words(const std::optional<std::string>& text) { return text ? "'" + *text + "'" : "none"; }

bool reports_clash(const Daemon& daemon, const std::string& key) {
    return std::ranges::count(daemon.framework->replicator.clashes(), key, &stmf::Clash::object) != 0;
}

}  // namespace

// A view's entry number is left out, since a merge may change it.
stmf::ObjectTexts ConfigLedger::texts_of(const stmf::Config& config) const {
    stmf::ObjectTexts texts = schemas_.list(config);
    for (auto& [key, text] : texts) {
        if (stmf::is_view_key(key)) text.resize(stmf::lun_in_view(text).size());
    }
    return texts;
}

// The operator makes changes.

ConfigLedger::Moment ConfigLedger::edited(std::size_t node, const stmf::Config& before, const stmf::Config& after) {
    ++now_;
    nodes_.at(node).was_edited = true;
    // A clash that is saved together with the edit that settles it never shows in `status`.
    for (const auto& [key, change] : before.replica->unmerged) last_clash_[key] = now_;
    const stmf::ObjectTexts old = texts_of(before);
    for (const auto& [key, text] : stmf::changes_between(old, texts_of(after))) {
        world_.trace("operator", "sets {} to {} on node{}", key, in_words(text), node);
        changes_.push_back({now_, node, key, stmf::text_in(old, key), text});
    }
    return now_;
}

void ConfigLedger::saved(Moment edit, bool peer_is_connected) {
    world_.count(peer_is_connected ? "changes with the link up" : "changes with the link down");
    for (Change& change : changes_) {
        if (change.moment != edit) continue;
        change.saved = ++now_;
        change.was_sent_at_once = peer_is_connected;
    }
}

void ConfigLedger::settle_ended() {
    --settles_under_way_;
    last_settled_ = ++now_;
}

// Whether the configuration has the change, keeps it as a clash, or may have something later.
bool ConfigLedger::has_reached(const Change& change, const stmf::Config& config) const {
    const auto is_later = [&](const Change& other) { return other.key == change.key && other.moment > change.moment; };
    return stmf::text_in(texts_of(config), change.key) == change.after ||
           config.replica->unmerged.contains(change.key) || std::ranges::any_of(changes_, is_later) ||
           was_settled_since(change.moment);
}

void ConfigLedger::answered_on_whole_pair(Moment edit) const {
    for (const Change& change : changes_) {
        if (change.moment != edit || has_reached(change, machines_.saved(1 - change.node))) continue;
        world_.broken("an answered change is on both nodes",
                      fmt::format("node{} has not saved {}", 1 - change.node, change.key));
    }
}

// The nodes show what they have.

void ConfigLedger::started(std::size_t node) {
    NodeState& state = nodes_.at(node);
    state.known_by_host.clear();
    if (state.started == 0) state.texts = texts_of(config_of(node));
    state.started = ++now_;
    published(node);
}

void ConfigLedger::caught_up(std::size_t node) const {
    for (const Change& change : changes_) {
        const bool is_due = change.node != node && change.saved != 0 && change.saved < nodes_.at(node).started;
        if (!is_due || has_reached(change, config_of(node))) continue;
        world_.broken("a node catches up before it admits a host", fmt::format("node{} lacks {}", node, change.key));
    }
}

void ConfigLedger::logged_in(std::size_t node, const std::string& host) { nodes_.at(node).known_by_host[host]; }

void ConfigLedger::all_logged_out() {
    for (NodeState& state : nodes_) state.known_by_host.clear();
}

void ConfigLedger::note_clashes(std::size_t node) {
    for (const stmf::Clash& clash : machines_.daemon(node)->framework->replicator.clashes()) {
        world_.trace(Machines::name_of(node), "reports a clash on {}: {}", clash.object, clash.why);
        if (!last_clash_.contains(clash.object)) world_.count("objects that clashed");
        last_clash_[clash.object] = now_;
    }
}

void ConfigLedger::published(std::size_t node) {
    ++now_;
    NodeState& state = nodes_.at(node);
    const stmf::ObjectTexts old = std::exchange(state.texts, texts_of(config_of(node)));
    const stmf::ObjectChanges changes = stmf::changes_between(old, state.texts);
    for (const auto& [key, text] : changes) {
        world_.trace(Machines::name_of(node), "has {} as {}", key, in_words(text));
        check_has_a_cause(node, key, text);
    }
    note_clashes(node);
    for (const auto& [host, known] : state.known_by_host) check_luns(node, host, changes);
    state.was_edited = false;
}

// Once a node has saved the operator's change to an object, only a later command may change that object there.
void ConfigLedger::check_has_a_cause(std::size_t node, const std::string& key, const Text& text) const {
    for (auto change = changes_.rbegin(); change != changes_.rend(); ++change) {
        if (change->key != key) continue;
        if (change->after == text || was_settled_since(change->moment)) return;
        if (change->node == node && change->saved != 0) break;
    }
    world_.broken("nothing comes back or goes by itself",
                  fmt::format("node{} has {} as {}", node, key, in_words(text)));
}

// An operator may reuse a LUN on a whole pair, or once it is gone from the node, just as on a single node.
bool ConfigLedger::may_reuse_lun(const std::string& key, const Text& text, const KnownDisk& old) const {
    return std::ranges::any_of(changes_, [&](const Change& change) {
        const bool came_afterwards = old.withdrawn && change.moment > *old.withdrawn;
        return change.key == key && change.after == text && (change.was_sent_at_once || came_afterwards);
    });
}

// A host learns its LUNs only here, since one that logs in while a merge is being saved is not protected from it.
void ConfigLedger::check_luns(std::size_t node, const std::string& host, const stmf::ObjectChanges& changes) {
    const stmf::Config& config = config_of(node);
    const std::string target = Path::target_of(node);
    auto& known = nodes_.at(node).known_by_host.at(host);
    if (nodes_.at(node).was_edited) known.clear();

    std::map<scsi::Lun, KnownDisk> shown;
    for (const auto& [guid, views] : config.views) {
        for (const stmf::View& view : views) {
            if (!shows(view, groups_of_session(config, host, target))) continue;
            shown[view.lun] = {guid};
            const auto old = known.find(view.lun);
            if (old == known.end() || old->second.guid == guid) continue;
            const std::array causes{view_key(guid, view), member_key(stmf::GroupKind::host, host),
                                    member_key(stmf::GroupKind::target, target)};
            const auto is_excuse = [&](const std::string& key) {
                return changes.contains(key) && may_reuse_lun(key, changes.at(key), old->second);
            };
            if (std::ranges::any_of(causes, is_excuse)) continue;
            world_.broken("a LUN in use keeps its disk",
                          fmt::format("node{} shows {} to {} as LUN {}, which was {}", node, guid.text(), host,
                                      view.lun, old->second.guid.text()));
        }
    }
    for (const auto& [lun, disk] : known) shown.try_emplace(lun, KnownDisk{disk.guid, disk.withdrawn.value_or(now_)});
    known = std::move(shown);
}

// The faults are over.

std::optional<std::string> ConfigLedger::unreported_difference() const {
    const bool any_clash = !machines_.daemon(0)->framework->replicator.clashes().empty();
    // A view that clashes may hold the entry number of another.
    const auto texts = [&](std::size_t node) {
        return any_clash ? texts_of(config_of(node)) : schemas_.list(config_of(node));
    };
    for (const auto& [key, text] : stmf::changes_between(texts(0), texts(1))) {
        if (!reports_clash(*machines_.daemon(0), key) || !reports_clash(*machines_.daemon(1), key)) return key;
    }
    return std::nullopt;
}

void ConfigLedger::check_nothing_is_lost() const {
    for (const Change& change : changes_) {
        const auto replaces_it = [&](const Change& other) {
            return other.key == change.key && other.moment > change.moment && other.before == change.after;
        };
        const auto has_it = [&](const NodeState& node) {
            return stmf::text_in(node.texts, change.key) == change.after;
        };
        const bool has_clashed = last_clash_.contains(change.key) && last_clash_.at(change.key) > change.moment;
        if (change.saved == 0 || has_clashed || std::ranges::all_of(nodes_, has_it)) continue;
        if (std::ranges::any_of(changes_, replaces_it)) continue;
        world_.broken("no answered change is lost without a clash",
                      fmt::format("node{} set {} to {}", change.node, change.key, in_words(change.after)));
    }
}

}  // namespace sim
