#include "stmf/replication/merger.hpp"

#include <cassert>

#include "stmf/replication/lun_guard.hpp"

namespace stmf {
namespace {

template <class Map>
ObjectKeys keys_of(const Map& map) {
    ObjectKeys keys;
    for (const auto& [key, value] : map) keys.insert(keys.end(), key);
    return keys;
}

// The object is sent to the peer again, under the version that it has.
void resend(Replica& replica, const std::string& key) { replica.versions.set(key, replica.versions.copy_of(key)); }

void keep_unmerged(Replica& replica, const std::string& key, const UnmergedChange& change) {
    // Even an object that this node never had needs a version, or the peer could take it for removed long ago.
    if (!replica.versions.contains(key)) replica.versions.set(key, {});
    if (!replica.unmerged.contains(key) || replica.unmerged.at(key) != change) replica.unmerged.set(key, change);
}

void settle_at(Replica& replica, const std::string& key, const Version& version) {
    replica.versions.set(key, version);
    if (replica.unmerged.contains(key) && version.includes(replica.unmerged.at(key).version))
        replica.unmerged.erase(key);
}

std::map<std::string, std::string> reasons_for_unmerged(const Replica& replica) {
    std::map<std::string, std::string> reasons;
    for (const auto& [key, change] : replica.unmerged) reasons[key] = change.obstacle.why;
    return reasons;
}

// A complete update leaves out the objects whose removal the peer has forgotten. This puts those removals back.
void add_forgotten_removals(const Replica& replica, ConfigUpdate& update) {
    for (const auto& [key, own] : replica.versions) {
        // An object that this node never had is known here only by the peer's unmerged version.
        const Version version = own != Version() ? own : replica.unmerged.copy_of(key).version;
        if (version != Version() && update.forgotten.includes(version))
            update.objects.try_emplace(key, ConfigUpdate::Object{update.forgotten});
    }
}

void forget_shared_removals(Replica& replica, const ConfigUpdate& update, const ObjectTexts& own_texts) {
    // A replacement never saw the removals that its peer has forgotten, but must not let a backup undo them.
    replica.forgotten.raise_to(update.forgotten);
    for (const auto& [key, theirs] : update.objects) {
        const bool is_shared = replica.versions.contains(key) && replica.versions.at(key) == theirs.version;
        if (theirs.text || !is_shared || own_texts.contains(key) || replica.unmerged.contains(key)) continue;
        replica.versions.erase(key);
        replica.forgotten.raise_to(theirs.version);
    }
}

}  // namespace

bool was_changed_on_both(const Replica& replica, const std::string& key) {
    return !replica.unmerged.at(key).version.includes(replica.versions.at(key));
}

void Merger::begin_sharing(Config& config, const Version& peers_clock) const {
    assert(!config.replica);
    config.replica.emplace().clock.of_node.at(config.pairing.node) = peers_clock.of_node.at(config.pairing.node);
    schemas_.sort(config);
    keep_own(config, keys_of(schemas_.list(config)));
}

void Merger::end_sharing(Config& config) const {
    if (config.replica) schemas_.leave_pair(config);
    config.replica.reset();
}

// This node changes an object.

void Merger::keep_own(Config& config, const ObjectKeys& keys) const {
    if (keys.empty()) return;
    Replica& replica = config.replica.value();
    std::uint64_t& number = replica.clock.of_node.at(config.pairing.node);
    number = std::min(std::max(number + 1, surroundings_.microseconds()), Version::max_number);
    for (const std::string& key : keys) settle_at(replica, key, replica.clock);
}

// Returns the objects that have got a new version.
ObjectKeys Merger::record_changes(const Config& before, Config& after) const {
    ObjectChanges changes = schemas_.changes(before, after);
    if (changes.empty()) return {};
    schemas_.sort(after);
    // A merge has given its objects their versions already.
    for (const std::string& key : after.replica->versions.changed_since(before.replica->versions)) changes.erase(key);

    const ObjectTexts old = schemas_.read(before, keys_of(changes));
    ObjectKeys changed;
    for (const auto& [key, text] : changes) {
        schemas_.agree(key, text_in(old, key), text) ? resend(*after.replica, key) : void(changed.insert(key));
    }
    keep_own(after, changed);
    return changed;
}

void Merger::record_edit(const Config& before, Config& after) const {
    if (!before.replica || !after.replica) return;
    const ObjectKeys changed = record_changes(before, after);
    // The edit may have removed what was in the way of an unmerged change.
    if (!changed.empty()) take(after, {}, changed);
    if (after.replica->unmerged.size() == 0) after.replica->withdrawn_luns.clear();
}

// The peer is told.

ConfigUpdate Merger::complete_update(const Config& config) const {
    const Replica& replica = config.replica.value();
    ConfigUpdate update{.is_complete = true,
                        .clock = replica.clock,
                        .forgotten = replica.forgotten,
                        .unmerged = reasons_for_unmerged(replica)};
    const ObjectTexts texts = schemas_.list(config);
    for (const auto& [key, version] : replica.versions) update.objects[key] = {version, text_in(texts, key)};
    return update;
}

ConfigUpdate Merger::update_since(const Replica& sent, const Config& config) const {
    const Replica& replica = config.replica.value();
    ConfigUpdate update{.follows = sent.clock.of_node.at(config.pairing.node), .clock = replica.clock};
    const std::vector<std::string> changed = replica.versions.changed_since(sent.versions);
    const ObjectTexts texts = schemas_.read(config, {changed.begin(), changed.end()});
    for (const std::string& key : changed) {
        if (replica.versions.contains(key)) update.objects[key] = {replica.versions.at(key), text_in(texts, key)};
    }
    if (!replica.unmerged.changed_since(sent.unmerged).empty()) update.unmerged = reasons_for_unmerged(replica);
    return update;
}

// The peer's changes arrive.

bool Merger::merge(Config& config, const ConfigUpdate& received) const {
    if (!received.is_complete && config.replica->clock.of_node.at(1 - config.pairing.node) < received.follows) {
        return false;
    }
    ConfigUpdate update = received;
    if (update.is_complete) add_forgotten_removals(*config.replica, update);
    config.replica->clock.raise_to(update.clock);

    const ObjectTexts own_texts = schemas_.read(config, keys_of(update.objects));
    Candidates candidates;
    for (const auto& [key, theirs] : update.objects) compare(config, key, theirs, text_in(own_texts, key), candidates);
    // An update that changes the peer's list of clashes may undo a change that this node made while they were apart.
    const bool may_span_a_partition = update.is_complete || update.unmerged;
    for (const auto& [key, theirs] : candidates.objects) {
        if (may_span_a_partition || config.replica->unmerged.contains(key)) candidates.guarded.insert(key);
    }
    take(config, std::move(candidates), {});
    if (update.is_complete) forget_shared_removals(*config.replica, update, schemas_.list(config));
    return true;
}

void Merger::compare(Config& config, const std::string& key, const ConfigUpdate::Object& theirs,
                     const std::optional<std::string>& own_text, Candidates& candidates) const {
    Replica& replica = *config.replica;
    const bool was_removed_long_ago = !replica.versions.contains(key) && replica.forgotten.includes(theirs.version);
    const bool was_kept = replica.unmerged.contains(key) && replica.unmerged.at(key).version.includes(theirs.version);
    const Version own = replica.versions.copy_of(key);
    const bool is_outdated = own.includes(theirs.version) && own != theirs.version;
    if (was_removed_long_ago || was_kept || is_outdated) return;

    if (schemas_.agree(key, own_text, theirs.text)) {
        Version both = own;
        both.raise_to(theirs.version);
        const bool takes_label = config.pairing.node == 1 || (both == theirs.version && both != own);
        if (own_text != theirs.text && takes_label) {
            candidates.objects[key] = {both, theirs.text};
        } else if (own_text != theirs.text || both != own) {
            settle_at(replica, key, both);
        }
    } else if (!theirs.version.includes(own)) {
        keep_unmerged(replica, key, {theirs.version, theirs.text, {"both nodes changed it while they were apart"}});
    } else if (theirs.version != own) {
        candidates.objects[key] = theirs;
    }
}

// Applies the candidates, together with the unmerged changes that may fit in by now.
void Merger::take(Config& config, Candidates candidates, const ObjectKeys& changed_here) const {
    LunCheck check;
    for (const auto& [key, change] : config.replica->unmerged) {
        const Obstacle& obstacle = change.obstacle;
        const bool is_worth_trying = !obstacle.reuses_lun || changed_here.contains(obstacle.blocker);
        if (is_worth_trying && !was_changed_on_both(*config.replica, key)) {
            candidates.objects.try_emplace(key, ConfigUpdate::Object{change.version, change.text});
        }
        const auto candidate = candidates.objects.find(key);
        if (candidate == candidates.objects.end()) continue;
        candidates.guarded.insert(key);
        if (obstacle.reuses_lun && schemas_.agree(key, change.text, candidate->second.text)) {
            check.refused_before.insert(key);
        }
    }
    if (candidates.objects.empty()) return;
    check.guarded = std::move(candidates.guarded);
    if (!check.guarded.empty()) check.logins = surroundings_.logins();

    ObjectChanges changes;
    for (const auto& [key, object] : candidates.objects) changes[key] = object.text;
    const Config before = config;
    Obstacles obstacles = schemas_.apply(config, changes, [&](const Config& changed, const ObjectChanges& made) {
        return find_reused_luns(before, changed, made, check);
    });
    const ObjectTexts outcome = schemas_.read(config, keys_of(changes));
    ObjectKeys adjusted;
    for (const auto& [key, object] : candidates.objects) {
        const auto obstacle = obstacles.find(key);
        if (obstacle == obstacles.end()) {
            settle_at(*config.replica, key, object.version);
            if (!schemas_.agree(key, text_in(outcome, key), object.text)) adjusted.insert(key);
        } else {
            obstacle->second.reuses_lun |= check.refused_before.contains(key);
            keep_unmerged(*config.replica, key, {object.version, object.text, obstacle->second});
        }
    }
    if (config.replica->unmerged.size() != 0) note_withdrawn_luns(before, config, surroundings_.logins());
    // A change may lead to others, as a new target does to new ports. Those are this node's own.
    record_changes(before, config);
    keep_own(config, adjusted);
}

Config Merger::with_unmerged(const Config& config) const {
    ObjectChanges changes;
    for (const auto& [key, change] : config.replica->unmerged) changes[key] = change.text;
    Config other = config;
    ObjectChanges removals;
    for (const auto& [key, obstacle] : schemas_.apply(other, changes)) removals[key] = std::nullopt;
    schemas_.apply(other, removals);
    return other;
}

}  // namespace stmf
