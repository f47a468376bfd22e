#include "stmf/replication/schemas.hpp"

#include <algorithm>
#include <cassert>

#include "stmf/replication/framework_schema.hpp"
#include "stmf/replication/token_schema.hpp"
#include "stmf/replication/volume_schema.hpp"

namespace stmf {

Schemas::Schemas() {
    static const FrameworkSchema framework;
    static const VolumeSchema volumes;
    static const TokenSchema tokens;
    add(framework);
    add(volumes);
    add(tokens);
}

const ObjectSchema* Schemas::schema_of(std::string_view key) const {
    const auto found = std::ranges::find_if(all_, [&](const ObjectSchema* schema) { return schema->knows(key); });
    return found == all_.end() ? nullptr : *found;
}

ObjectTexts Schemas::list(const Config& config) const {
    ObjectTexts texts;
    for (const ObjectSchema* schema : all_) texts.merge(schema->list(config));
    return texts;
}

ObjectTexts Schemas::read(const Config& config, const ObjectKeys& keys) const {
    ObjectTexts texts;
    for (const ObjectSchema* schema : all_) {
        const auto is_known = [&](const std::string& key) { return schema->knows(key); };
        if (std::ranges::any_of(keys, is_known)) texts.merge(schema->read(config, keys));
    }
    return texts;
}

ObjectChanges Schemas::changes(const Config& before, const Config& after) const {
    ObjectChanges changes;
    for (const ObjectSchema* schema : all_) changes.merge(schema->changes(before, after));
    return changes;
}

void Schemas::sort(Config& config) const {
    for (const ObjectSchema* schema : all_) schema->sort(config);
}

void Schemas::leave_pair(Config& config) const {
    for (const ObjectSchema* schema : all_) schema->leave_pair(config);
}

bool Schemas::agree(std::string_view key, const std::optional<std::string>& one,
                    const std::optional<std::string>& other) const {
    const ObjectSchema* schema = schema_of(key);
    return one == other || (one && other && schema != nullptr && schema->agree(key, *one, *other));
}

std::string Schemas::describe(std::string_view key, const std::optional<std::string>& text) const {
    if (!text) return "none";
    const ObjectSchema* schema = schema_of(key);
    return schema != nullptr ? schema->describe(key, *text) : "unknown";
}

Obstacles Schemas::try_all(Config& config, const ObjectChanges& changes) const {
    Obstacles obstacles;
    std::map<const ObjectSchema*, ObjectChanges> by_schema;
    for (const auto& [key, text] : changes) {
        const ObjectSchema* schema = schema_of(key);
        if (schema != nullptr) by_schema[schema].emplace(key, text);
        if (schema == nullptr && text) obstacles.emplace(key, unreadable_object());
    }
    for (const ObjectSchema* schema : all_) {
        if (by_schema.contains(schema)) obstacles.merge(schema->apply(config, by_schema.at(schema)));
    }
    return obstacles;
}

// An object that is left out keeps its old text, which may in turn be in the way of another.
Obstacles Schemas::apply(Config& config, ObjectChanges changes, const Check& check) const {
    Obstacles all;
    while (!changes.empty()) {
        Config trial = config;
        Obstacles found = try_all(trial, changes);
        if (found.empty() && check) found = check(trial, changes);
        if (found.empty()) {
            config = std::move(trial);
            break;
        }
        const auto left_out = std::erase_if(changes, [&](const auto& change) { return found.contains(change.first); });
        assert(left_out == found.size());
        all.merge(found);
    }
    return all;
}

}  // namespace stmf
