#include "stmf/replication/volume_schema.hpp"

#include <fmt/format.h>

namespace stmf {
namespace {

constexpr const char* witness_key = "witness";
constexpr std::string_view volume_kind = "volume";

std::optional<Obstacle> set_witness(Config& config, const std::optional<std::string>& text) {
    config.witness.reset();
    if (!text) return std::nullopt;
    auto settings = volume::decode_witness(*text);
    if (!settings) return unreadable_object();
    config.witness = std::move(*settings);
    return std::nullopt;
}

std::optional<Obstacle> set_volume(Config& config, const std::string& name, const std::optional<std::string>& text) {
    config.volumes.erase(name);
    if (!text) return std::nullopt;
    auto definition = volume::decode_definition(*text);
    if (!definition || definition->name != name) return unreadable_object();
    if (config.volumes.size() >= volume::max_volumes) return Obstacle{"it has as many volumes as a pair may have"};
    config.volumes.emplace(name, std::move(*definition));
    return std::nullopt;
}

}  // namespace

bool VolumeSchema::knows(std::string_view key) const {
    return key == witness_key || (kind_of(key) == volume_kind && !name_in(key).empty());
}

ObjectTexts VolumeSchema::list(const Config& config) const {
    ObjectTexts texts;
    for (const auto& [name, definition] : config.volumes) {
        texts[fmt::format("{}:{}", volume_kind, name)] = volume::encode(definition);
    }
    if (config.witness) texts[witness_key] = volume::encode(*config.witness);
    return texts;
}

ObjectChanges VolumeSchema::changes(const Config& before, const Config& after) const {
    if (before.volumes == after.volumes && before.witness == after.witness) return {};
    return changes_between(list(before), list(after));
}

Obstacles VolumeSchema::apply(Config& config, const ObjectChanges& changes) const {
    Obstacles obstacles;
    for (const auto& [key, text] : changes) {
        const auto obstacle =
            key == witness_key ? set_witness(config, text) : set_volume(config, std::string(name_in(key)), text);
        if (obstacle) obstacles[key] = *obstacle;
    }
    return obstacles;
}

std::string VolumeSchema::describe(std::string_view key, const std::string& text) const {
    if (key == witness_key) {
        const auto settings = volume::decode_witness(text);
        return settings ? "the one at " + settings->addresses.front().text() : "unknown";
    }
    const auto definition = volume::decode_definition(text);
    if (!definition) return "unknown";
    return fmt::format("{} and {}", definition->sides[0].device, definition->sides[1].device);
}

}  // namespace stmf
