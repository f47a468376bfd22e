#include "stmf/config_file.hpp"

#include <fmt/core.h>

#include <limits>
#include <nlohmann/json.hpp>

#include "base/file.hpp"

namespace stmf {
namespace {

using base::Errc;
using base::Error;
using Json = nlohmann::json;

constexpr std::size_t max_file_bytes = std::size_t{256} << 20;
constexpr std::array<std::string_view, 6> sharing_names{"unknown",          "locks-reach", "no-locks",
                                                        "private-metadata", "unreachable", "different"};

std::string path_in(const std::string& state_dir) { return state_dir + "/config.json"; }

void require(bool holds, std::string_view field) {
    if (!holds) throw std::invalid_argument(fmt::format("impossible value of \"{}\"", field));
}

template <class T>
T number(const Json& object, const char* field, T most = std::numeric_limits<T>::max()) {
    const Json& value = object.at(field);
    require(value.is_number_unsigned() && value.get<std::uint64_t>() <= most, field);
    return value.get<T>();
}

const Json& list(const Json& object, const char* field) {
    require(object.at(field).is_array(), field);
    return object.at(field);
}

base::Endpoint endpoint(const Json& object, const char* field) {
    const auto parsed = base::Endpoint::parse(object.at(field).get<std::string>());
    require(static_cast<bool>(parsed), field);
    return *parsed;
}

Json encode(const std::vector<Group>& groups) {
    Json json = Json::array();
    for (const Group& group : groups) json.push_back({{"name", group.name}, {"members", group.members}});
    return json;
}

std::vector<Group> decode_groups(const Json& json) {
    std::vector<Group> groups;
    for (const Json& group : json) groups.push_back({group.at("name"), group.at("members")});
    return groups;
}

Json encode(const base::Guid& guid, const View& view) {
    Json json{{"lu", guid.text()}, {"entry", view.entry}, {"lun", view.lun}};
    json["host_group"] = view.host_group ? Json(*view.host_group) : Json();
    json["target_group"] = view.target_group ? Json(*view.target_group) : Json();
    return json;
}

// The groups must be spelled out even when they are null: a lost field must not open a disk to every host.
void decode_view(const Json& json, Config& config) {
    const auto guid = base::Guid::parse(json.at("lu").get<std::string>());
    require(guid.has_value(), "lu");
    View view{.entry = number<std::uint32_t>(json, "entry"), .lun = number(json, "lun", scsi::max_lun)};
    if (!json.at("host_group").is_null()) view.host_group = json.at("host_group").get<std::string>();
    if (!json.at("target_group").is_null()) view.target_group = json.at("target_group").get<std::string>();
    std::vector<View>& views = config.views[*guid];
    require(views.empty() || views.back().entry < view.entry, "entry");
    views.push_back(std::move(view));
}

void decode_lu(const Json& json, Config& config) {
    const auto* sharing = std::find(sharing_names.begin(), sharing_names.end(), json.at("sharing").get<std::string>());
    require(sharing != sharing_names.end(), "sharing");
    const auto record = std::make_shared<const lu::Record>(json.at("record").get<lu::Record>());
    config.lus[record->guid] = {record, static_cast<alua::Sharing>(sharing - sharing_names.begin())};
}

Json encode(const Pairing& pairing) {
    Json json{{"enabled", pairing.enabled},
              {"node", pairing.node},
              {"peer_instance", pairing.peer_instance},
              {"peer_ports", Json::array()}};
    for (const scsi::TargetPort& port : pairing.peer_ports) {
        json["peer_ports"].push_back({{"name", port.name}, {"relative_id", port.relative_id}});
    }
    if (const auto& link = pairing.link) {
        json["link"] = {{"listen", link->listen.text()}, {"peer", link->peer.text()}, {"key", link->key}};
    }
    if (const auto& fence = pairing.fence) {
        json["fence"] = {
            {"program", fence->program}, {"options", fence->options}, {"timeout_seconds", fence->timeout_seconds}};
    }
    return json;
}

Pairing decode_pairing(const Json& json) {
    Pairing pairing{.enabled = json.at("enabled"),
                    .node = number<std::uint8_t>(json, "node", 1),
                    .peer_instance = number<std::uint64_t>(json, "peer_instance")};
    for (const Json& port : list(json, "peer_ports")) {
        pairing.peer_ports.push_back({port.at("name"), number<std::uint16_t>(port, "relative_id")});
    }
    if (const auto link = json.find("link"); link != json.end()) {
        pairing.link = {endpoint(*link, "listen"), endpoint(*link, "peer"), link->at("key")};
    }
    if (const auto fence = json.find("fence"); fence != json.end()) {
        pairing.fence = {fence->at("program"), fence->at("options"), number<unsigned>(*fence, "timeout_seconds")};
    }
    return pairing;
}

Json encode(const Config& config) {
    Json json{{"version", config_format_version},
              {"instance", config.instance},
              {"host_groups", encode(config.host_groups)},
              {"target_groups", encode(config.target_groups)},
              {"views", Json::array()},
              {"ports", Json::array()},
              {"lus", Json::array()},
              {"pairing", encode(config.pairing)}};
    for (const auto& [guid, views] : config.views) {
        for (const View& view : views) json["views"].push_back(encode(guid, view));
    }
    for (const Port& port : config.ports) {
        json["ports"].push_back({{"target", port.target}, {"tag", port.tag}, {"number", port.number}});
    }
    for (const auto& [guid, lu] : config.lus) {
        json["lus"].push_back(
            {{"record", *lu.record}, {"sharing", sharing_names.at(static_cast<std::size_t>(lu.sharing))}});
    }
    if (const Defaults& defaults = config.defaults; defaults != Defaults{}) {
        json["defaults"] = {{"lus_start_offline", defaults.lus_start_offline},
                            {"targets_start_offline", defaults.targets_start_offline},
                            {"management_url", defaults.management_url}};
    }
    if (!config.transport.empty()) json["transport"] = Json::parse(config.transport);
    return json;
}

Config decode(const Json& json) {
    Config config{.instance = number<std::uint64_t>(json, "instance"),
                  .host_groups = decode_groups(list(json, "host_groups")),
                  .target_groups = decode_groups(list(json, "target_groups")),
                  .pairing = decode_pairing(json.at("pairing"))};
    require(config.instance != 0, "instance");
    for (const Json& view : list(json, "views")) decode_view(view, config);
    for (const Json& port : list(json, "ports")) {
        config.ports.push_back(
            {port.at("target"), number<std::uint16_t>(port, "tag"), number(port, "number", max_port_number)});
    }
    for (const Json& lu : list(json, "lus")) decode_lu(lu, config);
    if (const auto defaults = json.find("defaults"); defaults != json.end()) {
        config.defaults = {defaults->at("lus_start_offline"), defaults->at("targets_start_offline"),
                           defaults->at("management_url")};
    }
    if (json.contains("transport")) config.transport = json.at("transport").dump();
    return config;
}

Error damaged(std::string_view how) {
    return {Errc::damaged, fmt::format("is damaged ({}); restore it from a backup, or move it away and run "
                                       "'stmfadm import-lu' on each disk",
                                       how)};
}

}  // namespace

base::Result<std::string> encode_config(const Config& config) {
    try {
        return encode(config).dump(1, '\t') + "\n";
    } catch (const Json::exception&) {
        return Error{Errc::invalid_argument, "a name or path is not valid UTF-8, and cannot be saved; rename it"};
    }
}

base::Result<Config> decode_config(std::string_view text) {
    try {
        const Json json = Json::parse(text);
        const auto version = number<unsigned>(json, "version");
        require(version != 0, "version");
        if (version <= config_format_version) return decode(json);
        return Error{Errc::newer_format, fmt::format("has format version {}, and this stmfd reads only up to {}; "
                                                     "run the newer stmfd that wrote it",
                                                     version, config_format_version)};
    } catch (const Json::parse_error& error) {
        // The parser's own words quote the text, which holds secrets.
        return damaged(fmt::format("not JSON at byte {}", error.byte));
    } catch (const std::exception& error) {
        return damaged(error.what());
    }
}

base::Result<Config> load_config(const std::string& state_dir) {
    const auto text = base::read_file(path_in(state_dir), max_file_bytes);
    if (!text) return text.error();
    auto config = decode_config(*text);
    if (!config) return Error{config.error().code, path_in(state_dir) + " " + config.error().message};
    return config;
}

base::Result<void> save_config(const std::string& state_dir, const Config& config) {
    const auto text = encode_config(config);
    if (!text) return text.error();
    auto saved = base::replace_file(path_in(state_dir), *text);
    if (saved || saved.error().code == Errc::no_space) return saved;
    // Its other kinds would be taken for news of the thing that was being changed.
    return Error{Errc::failed, saved.error().message};
}

}  // namespace stmf
