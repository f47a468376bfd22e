#include "stmf/replication/object_schema.hpp"

namespace stmf {

std::string_view kind_of(std::string_view key) { return key.substr(0, key.find(':')); }

std::string_view name_in(std::string_view key) { return key.substr(std::min(kind_of(key).size() + 1, key.size())); }

std::optional<std::string> text_in(const ObjectTexts& texts, const std::string& key) {
    const auto found = texts.find(key);
    return found == texts.end() ? std::nullopt : std::optional(found->second);
}

ObjectChanges changes_between(const ObjectTexts& before, const ObjectTexts& after) {
    ObjectChanges changes;
    for (const auto& [key, text] : before) {
        if (!after.contains(key)) changes.emplace(key, std::nullopt);
    }
    for (const auto& [key, text] : after) {
        if (text_in(before, key) != text) changes.emplace(key, text);
    }
    return changes;
}

Obstacle unreadable_object() { return {"its release of stmfd cannot read it, and may need an upgrade"}; }

}  // namespace stmf
