#include "stmf/replication/config_update.hpp"

#include <nlohmann/json.hpp>

#include "base/strings/json_depth.hpp"

namespace stmf {
namespace {

using Json = nlohmann::json;

std::uint64_t change_number_in(const Json& value) {
    if (!value.is_number_unsigned() || value > Version::max_number) throw std::invalid_argument("not a number");
    return value;
}

Version version_in(const Json& list) { return {{change_number_in(list.at(0)), change_number_in(list.at(1))}}; }

}  // namespace

std::string encode(const ConfigUpdate& update) {
    Json json{{"complete", update.is_complete},        {"follows", update.follows}, {"clock", update.clock.of_node},
              {"forgotten", update.forgotten.of_node}, {"objects", Json::object()}, {"problem", update.problem}};
    for (const auto& [key, object] : update.objects) {
        const auto& [first, second] = object.version.of_node;
        json["objects"][key] = Json::array({first, second, object.text ? Json(*object.text) : Json()});
    }
    if (update.unmerged) json["unmerged"] = *update.unmerged;
    return json.dump(-1, ' ', false, Json::error_handler_t::replace);
}

std::optional<ConfigUpdate> decode_config_update(std::string_view text) {
    if (base::is_too_deep(text)) return std::nullopt;
    try {
        const Json json = Json::parse(text);
        ConfigUpdate update{.is_complete = json.at("complete"),
                            .follows = change_number_in(json.at("follows")),
                            .clock = version_in(json.at("clock")),
                            .forgotten = version_in(json.at("forgotten")),
                            .problem = json.at("problem")};
        for (const auto& [key, item] : json.at("objects").get_ref<const Json::object_t&>()) {
            ConfigUpdate::Object& object = update.objects[key];
            object.version = version_in(item);
            if (!item.at(2).is_null()) object.text = item.at(2).get<std::string>();
            if (!update.clock.includes(object.version)) return std::nullopt;
        }
        if (json.contains("unmerged")) update.unmerged = json.at("unmerged").get<std::map<std::string, std::string>>();
        return update.clock.includes(update.forgotten) ? std::optional(std::move(update)) : std::nullopt;
    } catch (const std::exception&) {
        return std::nullopt;
    }
}

}  // namespace stmf
