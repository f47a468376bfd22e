#pragma once

#include <functional>

#include "stmf/port.hpp"
#include "stmf/replication/config_update.hpp"
#include "stmf/replication/schemas.hpp"

namespace stmf {

// The rules by which two nodes come to have one configuration. They do no I/O.
//
// Each node always runs its own version of an object. It takes the peer's when that was made with knowledge of its own,
// and fits in with its other objects. Otherwise it keeps the peer's version beside its own, as unmerged. The next
// change to that object, on either node, is made with knowledge of both, and so settles the clash.
class Merger {
public:
    struct Surroundings {
        // A change is numbered by the time of day where that is higher than a plain count. So a node that is restored
        // from a backup does not give out the numbers of the changes that it has lost.
        std::function<std::uint64_t()> microseconds;
        std::function<std::vector<Login>()> logins;
    };

    Merger(const Schemas& schemas, Surroundings surroundings)
        : schemas_(schemas), surroundings_(std::move(surroundings)) {}

    // Makes the node's objects the pair's. `peers_clock` shows which numbers an earlier node in its place has used.
    void begin_sharing(Config& config, const Version& peers_clock = {}) const;
    void end_sharing(Config& config) const;

    // Gives a new version to each object that an edit has changed.
    void record_edit(const Config& before, Config& after) const;
    // Makes this node's version of the objects the pair's, although they have not changed.
    void keep_own(Config& config, const ObjectKeys& keys) const;

    ConfigUpdate complete_update(const Config& config) const;
    ConfigUpdate update_since(const Replica& sent, const Config& config) const;
    // Returns false, and changes nothing, if an earlier update is missing.
    bool merge(Config& config, const ConfigUpdate& update) const;

    // Returns the configuration with the peer's version of each unmerged object, or without the object if that version
    // does not fit in.
    Config with_unmerged(const Config& config) const;

private:
    // These are versions of the peer's that this node is about to try.
    struct Candidates {
        std::map<std::string, ConfigUpdate::Object> objects;
        // An operator on a whole pair may reuse a LUN, as on a single node. A merge must not do that for them.
        ObjectKeys guarded;
    };

    ObjectKeys record_changes(const Config& before, Config& after) const;
    void compare(Config& config, const std::string& key, const ConfigUpdate::Object& theirs,
                 const std::optional<std::string>& own_text, Candidates& candidates) const;
    void take(Config& config, Candidates candidates, const ObjectKeys& changed_here) const;

    const Schemas& schemas_;
    Surroundings surroundings_;
};

// Whether both nodes changed the object, as opposed to the peer's change not fitting in here.
bool was_changed_on_both(const Replica& replica, const std::string& key);

}  // namespace stmf
