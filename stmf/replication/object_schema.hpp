#pragma once

#include <map>
#include <set>

#include "stmf/config/config.hpp"

namespace stmf {

// An object's key is its kind, followed by a colon and its name if there can be several.
using ObjectKeys = std::set<std::string>;
using ObjectTexts = std::map<std::string, std::string>;
// An unset text means that the object is removed.
using ObjectChanges = std::map<std::string, std::optional<std::string>>;
using Obstacles = std::map<std::string, Obstacle>;

// Presents some kinds of settings in a Config as objects with keys and texts, which is all that merging knows of them.
// To have a pair share a new kind of setting, add it to a schema, or add a schema.
class ObjectSchema {
public:
    virtual ~ObjectSchema() = default;

    virtual bool knows(std::string_view key) const = 0;
    virtual ObjectTexts list(const Config& config) const = 0;
    // Returns at least those of the objects that exist.
    virtual ObjectTexts read(const Config& config, const ObjectKeys& /*keys*/) const { return list(config); }
    virtual ObjectChanges changes(const Config& before, const Config& after) const = 0;

    // Makes the changes, whose texts come from the peer and may be malformed. If it returns obstacles, `config` may be
    // half changed, and the caller tries again on a fresh copy without those objects. It may adjust an object
    // that describes this node, which then counts as this node's change.
    virtual Obstacles apply(Config& config, const ObjectChanges& changes) const = 0;
    // Sorts the lists by name, so that both nodes show the same, whatever order the changes came in.
    virtual void sort(Config& config) const = 0;
    // Removes what the node kept only for its peer's sake.
    virtual void leave_pair(Config& /*config*/) const {}

    // Whether two texts differ at most in a label that node 0 chooses for both.
    virtual bool agree(std::string_view /*key*/, const std::string& one, const std::string& other) const {
        return one == other;
    }
    // Says in a few words, and without any secret, what the text makes of the object.
    virtual std::string describe(std::string_view key, const std::string& text) const = 0;
};

std::string_view kind_of(std::string_view key);
std::string_view name_in(std::string_view key);
std::optional<std::string> text_in(const ObjectTexts& texts, const std::string& key);
ObjectChanges changes_between(const ObjectTexts& before, const ObjectTexts& after);
// The obstacle for an object that a schema does not know, or cannot parse.
Obstacle unreadable_object();

}  // namespace stmf
