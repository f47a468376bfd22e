#include "stmf/config/config_file.hpp"

#include <fmt/core.h>

#include <limits>
#include <nlohmann/json.hpp>

#include "base/crc32c.hpp"
#include "base/strings/json_depth.hpp"

namespace stmf {
namespace {

using base::Errc;
using base::Error;
using Json = nlohmann::json;

constexpr std::array<std::string_view, 6> sharing_names{"unknown",          "locks-reach", "no-locks",
                                                        "private-metadata", "unreachable", "different"};

void require(bool holds, std::string_view field) {
    if (!holds) throw std::invalid_argument(fmt::format("impossible value of \"{}\"", field));
}

Json parse(std::string_view text) {
    if (base::is_too_deep(text)) throw std::invalid_argument("nested too deeply");
    return Json::parse(text);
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

base::Guid guid_in(const Json& text) {
    const auto guid = base::Guid::parse(text.get<std::string>());
    require(guid.has_value(), "lu");
    return *guid;
}

Json encode(const std::vector<Group>& groups) {
    Json json = Json::array();
    for (const Group& group : groups) {
        json.push_back({{"name", group.name}, {"members", group.members}});
        for (const HostRule& rule : group.host_rules) {
            json.back()["host_rules"].push_back({{"pattern", rule.pattern}, {"host_group", rule.host_group}});
        }
    }
    return json;
}

std::vector<Group> decode_groups(const Json& json) {
    std::vector<Group> groups;
    for (const Json& group : json) {
        groups.push_back({group.at("name"), group.at("members")});
        for (const Json& rule : group.contains("host_rules") ? list(group, "host_rules") : Json::array()) {
            groups.back().host_rules.push_back({rule.at("pattern"), rule.at("host_group")});
        }
    }
    return groups;
}

Json encode(const base::Guid& guid, const View& view) {
    Json json{{"lu", guid.text()}, {"entry", view.entry}, {"lun", view.lun}};
    json["host_group"] = view.host_group ? Json(*view.host_group) : Json();
    json["target_group"] = view.target_group ? Json(*view.target_group) : Json();
    if (view.read_only) json["read_only"] = true;
    return json;
}

// Both group fields must be present even when they are null, so that a lost field cannot open a disk to every host.
void decode_view(const Json& json, Config& config) {
    const base::Guid guid = guid_in(json.at("lu"));
    View view{.entry = number<std::uint32_t>(json, "entry"), .lun = number(json, "lun", scsi::max_lun)};
    view.read_only = json.value("read_only", false);
    if (!json.at("host_group").is_null()) view.host_group = json.at("host_group").get<std::string>();
    if (!json.at("target_group").is_null()) view.target_group = json.at("target_group").get<std::string>();
    std::vector<View> views = config.views.copy_of(guid);
    require(views.empty() || views.back().entry < view.entry, "entry");
    views.push_back(std::move(view));
    config.views.set(guid, std::move(views));
}

Json encode(const LuCopy& lu) {
    return {{"record", *lu.record}, {"sharing", sharing_names.at(static_cast<std::size_t>(lu.sharing))}};
}

void decode_lu(const Json& json, Config& config) {
    const auto* sharing = std::find(sharing_names.begin(), sharing_names.end(), json.at("sharing").get<std::string>());
    require(sharing != sharing_names.end(), "sharing");
    const auto record = std::make_shared<const lu::Record>(json.at("record").get<lu::Record>());
    config.lus.set(record->guid, {record, static_cast<alua::Sharing>(sharing - sharing_names.begin())});
}

Json encode(const proxy::Link& link) { return {{"listen", link.listen.text()}, {"peer", link.peer.text()}}; }

// The first link is written where version 1 has its only one.
Json encode(const LinkSettings& settings) {
    Json json = encode(settings.links.at(0));
    json["key"] = settings.key;
    if (!settings.next_key.empty()) json["next_key"] = settings.next_key;
    for (const proxy::Link& link : std::span(settings.links).subspan(1)) json["more"].push_back(encode(link));
    return json;
}

LinkSettings decode_links(const Json& json) {
    LinkSettings settings{
        {{endpoint(json, "listen"), endpoint(json, "peer")}}, json.at("key"), json.value("next_key", "")};
    if (!json.contains("more")) return settings;
    for (const Json& link : list(json, "more"))
        settings.links.push_back({endpoint(link, "listen"), endpoint(link, "peer")});
    require(settings.links.size() <= proxy::max_links, "more");
    return settings;
}

Version decode_version(const Json& json) {
    const auto is_valid = [](const Json& number) {
        return number.is_number_unsigned() && number <= Version::max_number;
    };
    require(json.is_array() && json.size() == 2 && is_valid(json[0]) && is_valid(json[1]), "versions");
    return {{json[0], json[1]}};
}

// Encodes all but the versions, of which there is one for each view.
Json encode(const Replica& replica) {
    Json json{{"clock", replica.clock.of_node}, {"forgotten", replica.forgotten.of_node}, {"unmerged", Json::array()}};
    for (const auto& [key, change] : replica.unmerged) {
        json["unmerged"].push_back({{"object", key},
                                    {"version", change.version.of_node},
                                    {"text", change.text ? Json(*change.text) : Json()},
                                    {"why", change.obstacle.why},
                                    {"reuses_lun", change.obstacle.reuses_lun},
                                    {"blocker", change.obstacle.blocker}});
    }
    for (const auto& [seen, guid] : replica.withdrawn_luns) {
        json["withdrawn_luns"].push_back(
            {{"host", seen.host}, {"target", seen.target}, {"lun", seen.lun}, {"lu", guid.text()}});
    }
    return json;
}

Json encode(const std::string& key, const Version& version) { return Json::array({key, version.of_node}); }

void decode_versions(const Json& list, Replica& replica) {
    for (const Json& item : list) replica.versions.set(item.at(0), decode_version(item.at(1)));
}

Replica decode_replica(const Json& json, const Json& versions) {
    Replica replica{decode_version(json.at("clock")), decode_version(json.at("forgotten"))};
    decode_versions(versions, replica);
    for (const Json& item : list(json, "unmerged")) {
        UnmergedChange change{.version = decode_version(item.at("version")),
                              .obstacle = {item.at("why"), item.at("reuses_lun"), item.at("blocker")}};
        if (!item.at("text").is_null()) change.text = item.at("text").get<std::string>();
        require(replica.versions.contains(item.at("object")), "unmerged");
        replica.unmerged.set(item.at("object"), std::move(change));
    }
    if (!json.contains("withdrawn_luns")) return replica;
    for (const Json& item : list(json, "withdrawn_luns")) {
        const HostLun seen{item.at("host"), item.at("target"), number(item, "lun", scsi::max_lun)};
        replica.withdrawn_luns[seen] = guid_in(item.at("lu"));
    }
    return replica;
}

bool needs_version_4(const std::vector<Group>& groups) {
    return std::ranges::any_of(groups, [](const Group& group) { return !group.host_rules.empty(); });
}
bool needs_version_4(const std::vector<View>& views) { return std::ranges::any_of(views, &View::read_only); }
bool needs_version_4(const LuCopy& lu) { return lu.record->format() > 1; }

bool needs_version_4(const Config& config) {
    bool needs_it = config.transport_needs_version_4 || needs_version_4(config.target_groups);
    for (const auto& [guid, views] : config.views) needs_it |= needs_version_4(views);
    for (const auto& [guid, lu] : config.lus) needs_it |= needs_version_4(lu);
    return needs_it;
}

// Most changes are small, so the whole configuration is searched only if the change itself needs that version.
bool comes_to_need_version_4(const Config& before, const Config& after) {
    bool change_needs_it = needs_version_4(after.target_groups);
    for (const base::Guid& guid : after.views.changed_since(before.views))
        change_needs_it |= needs_version_4(after.views.copy_of(guid));
    for (const base::Guid& guid : after.lus.changed_since(before.lus)) {
        change_needs_it |= after.lus.contains(guid) && needs_version_4(after.lus.at(guid));
    }
    return change_needs_it && !needs_version_4(before);
}

unsigned format_version_of(const Config& config) {
    if (!config.tokens.empty()) return 5;
    if (needs_version_4(config)) return 4;
    if (!config.volumes.empty() || config.witness) return 3;
    return config.replica ? 2 : 1;
}

void decode_volumes_and_witness(const Json& json, Config& config) {
    if (json.contains("witness")) {
        auto witness = volume::decode_witness(json.at("witness").dump());
        require(witness && config.replica, "witness");
        config.witness = std::move(*witness);
    }
    if (!json.contains("volumes")) return;
    for (const Json& item : list(json, "volumes")) {
        const auto definition = volume::decode_definition(item.dump());
        require(definition && config.replica && !config.volumes.contains(definition->name), "volumes");
        config.volumes.emplace(definition->name, *definition);
    }
}

Json encode(const TokenSettings& tokens) {
    Json json{{"by_name", Json::object()}, {"allowed_folders", tokens.allowed_folders}};
    for (const auto& [name, token] : tokens.by_name) json["by_name"][name] = encode_token(token);
    return json;
}

TokenSettings decode_tokens(const Json& json) {
    TokenSettings tokens{.allowed_folders = list(json, "allowed_folders")};
    require(std::ranges::all_of(tokens.allowed_folders, is_well_formed_folder), "allowed_folders");
    require(json.at("by_name").is_object(), "by_name");
    for (const auto& item : json.at("by_name").items()) {
        const std::optional<Token> token = decode_token(item.value());
        require(token && !item.key().empty(), "by_name");
        tokens.by_name[item.key()] = *token;
    }
    return tokens;
}

Json encode(const Pairing& pairing) {
    Json json{{"enabled", pairing.enabled},
              {"node", pairing.node},
              {"peer_instance", pairing.peer_instance},
              {"peer_ports", Json::array()}};
    for (const scsi::TargetPort& port : pairing.peer_ports) {
        json["peer_ports"].push_back({{"name", port.name}, {"relative_id", port.relative_id}});
    }
    if (!pairing.automatic_takeover) json["automatic_takeover"] = false;
    if (pairing.in_maintenance) json["maintenance"] = true;
    if (pairing.link) json["link"] = encode(*pairing.link);
    if (const auto& fence = pairing.fence) {
        json["fence"] = {
            {"program", fence->program}, {"options", fence->options}, {"timeout_seconds", fence->timeout_seconds}};
        if (fence->is_for_replaced_peer) json["fence"]["for_replaced_peer"] = true;
    }
    return json;
}

Pairing decode_pairing(const Json& json) {
    Pairing pairing{.enabled = json.at("enabled"),
                    .node = number<std::uint8_t>(json, "node", 1),
                    .peer_instance = number<std::uint64_t>(json, "peer_instance"),
                    .automatic_takeover = json.value("automatic_takeover", true),
                    .in_maintenance = json.value("maintenance", false)};
    for (const Json& port : list(json, "peer_ports")) {
        pairing.peer_ports.push_back({port.at("name"), number<std::uint16_t>(port, "relative_id")});
    }
    if (json.contains("link")) pairing.link = decode_links(json.at("link"));
    if (const auto fence = json.find("fence"); fence != json.end()) {
        pairing.fence = {fence->at("program"), fence->at("options"), number<unsigned>(*fence, "timeout_seconds"),
                         fence->value("for_replaced_peer", false)};
    }
    return pairing;
}

// Encodes everything but the views, the logical units and the versions.
Json encode_settings(const Config& config) {
    Json json{{"version", format_version_of(config)},
              {"instance", config.instance},
              {"host_groups", encode(config.host_groups)},
              {"target_groups", encode(config.target_groups)},
              {"ports", Json::array()},
              {"pairing", encode(config.pairing)}};
    for (const Port& port : config.ports) {
        json["ports"].push_back({{"target", port.target}, {"tag", port.tag}, {"number", port.number}});
    }
    if (const Defaults& defaults = config.defaults; defaults != Defaults{}) {
        json["defaults"] = {{"lus_start_offline", defaults.lus_start_offline},
                            {"targets_start_offline", defaults.targets_start_offline},
                            {"management_url", defaults.management_url}};
    }
    if (config.replica) json["replica"] = encode(*config.replica);
    for (const auto& [name, definition] : config.volumes) json["volumes"].push_back(parse(volume::encode(definition)));
    if (config.witness) json["witness"] = parse(volume::encode(*config.witness));
    if (!config.transport.empty()) json["transport"] = Json::parse(config.transport);
    if (config.transport_needs_version_4) json["transport_needs_version_4"] = true;
    for (const auto& [guid, lu] : config.deleted_lus)
        json["deleted_lus"].push_back({{"lu", guid.text()}, {"epoch", lu.epoch}, {"store", lu.store}});
    if (!config.tokens.empty()) json["tokens"] = encode(config.tokens);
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
    if (json.contains("replica")) {
        require(config.pairing.enabled && config.pairing.link, "replica");
        config.replica = decode_replica(json.at("replica"), list(json, "versions"));
    }
    decode_volumes_and_witness(json, config);
    if (const auto transport = json.find("transport"); transport != json.end()) {
        // Floating-point numbers are refused here, because the transport converts numbers to integers, which is
        // undefined for one that does not fit.
        for (const Json& value : transport->flatten()) require(!value.is_number_float(), "transport");
        config.transport = transport->dump();
        config.transport_needs_version_4 = json.value("transport_needs_version_4", false);
    }
    for (const Json& lu : json.contains("deleted_lus") ? list(json, "deleted_lus") : Json::array()) {
        config.deleted_lus[guid_in(lu.at("lu"))] = {number<std::uint64_t>(lu, "epoch"), lu.at("store")};
    }
    if (json.contains("tokens")) config.tokens = decode_tokens(json.at("tokens"));
    return config;
}

Json encode_change(const Config& before, const Config& after) {
    Json json = Json::object();
    if (after.host_groups != before.host_groups) json["host_groups"] = encode(after.host_groups);
    if (after.target_groups != before.target_groups) json["target_groups"] = encode(after.target_groups);
    for (const base::Guid& guid : after.views.changed_since(before.views)) {
        json["drop_views"].push_back(guid.text());
        for (const View& view : after.views.copy_of(guid)) json["views"].push_back(encode(guid, view));
    }
    for (const base::Guid& guid : after.lus.changed_since(before.lus)) {
        const auto lu = after.lus.find(guid);
        lu == after.lus.end() ? json["drop_lus"].push_back(guid.text()) : json["lus"].push_back(encode(lu->second));
    }
    if (!after.replica) return json;
    const Replica& replica = *after.replica;
    if (replica.clock != before.replica->clock) json["clock"] = replica.clock.of_node;
    for (const std::string& key : replica.versions.changed_since(before.replica->versions)) {
        replica.versions.contains(key) ? json["versions"].push_back(encode(key, replica.versions.at(key)))
                                       : json["drop_versions"].push_back(key);
    }
    return json;
}

void decode_change(const Json& json, Config& config) {
    static const Json none = Json::array();
    const auto listed = [&](const char* field) -> const Json& {
        return json.contains(field) ? list(json, field) : none;
    };
    if (json.contains("host_groups")) config.host_groups = decode_groups(listed("host_groups"));
    if (json.contains("target_groups")) config.target_groups = decode_groups(listed("target_groups"));
    for (const Json& guid : listed("drop_views")) config.views.erase(guid_in(guid));
    for (const Json& view : listed("views")) decode_view(view, config);
    for (const Json& guid : listed("drop_lus")) config.lus.erase(guid_in(guid));
    for (const Json& lu : listed("lus")) decode_lu(lu, config);
    if (!config.replica) return;
    if (json.contains("clock")) config.replica->clock = decode_version(json.at("clock"));
    for (const Json& key : listed("drop_versions")) {
        require(!config.replica->unmerged.contains(key), "drop_versions");
        config.replica->versions.erase(key);
    }
    decode_versions(listed("versions"), *config.replica);
}

std::string line_of(std::string_view json) {
    return fmt::format("{:08x} {}\n", base::crc32c(base::bytes_of(json)), json);
}

// Removes the first line from `text` and parses it. Returns nothing if that line is incomplete or damaged.
std::optional<Json> take_line(std::string_view& text) {
    constexpr std::size_t checksum_bytes = 9;
    const std::string_view line = text.substr(0, std::min(text.find('\n'), text.size() - 1) + 1);
    text.remove_prefix(line.size());
    if (line.size() <= checksum_bytes) return std::nullopt;
    const std::string_view json = line.substr(checksum_bytes, line.size() - checksum_bytes - 1);
    if (line != line_of(json)) return std::nullopt;
    return parse(json);
}

Error damaged(std::string_view how) {
    return {Errc::damaged, fmt::format("is damaged ({}); restore config.json and config.journal from a backup, or move "
                                       "them away and run 'stmfadm import-lu' on each disk",
                                       how)};
}

std::optional<Error> too_new(const Json& json) {
    const auto version = number<unsigned>(json, "version");
    require(version != 0, "version");
    if (version <= config_format_version) return std::nullopt;
    return Error{Errc::newer_format, fmt::format("has format version {}, and this stmfd reads only up to {}; "
                                                 "run the newer stmfd that wrote it",
                                                 version, config_format_version)};
}

template <class Read>
auto unless_damaged(Read read) -> decltype(read()) {
    try {
        return read();
    } catch (const Json::parse_error& error) {
        // The parser's own message is not used, because it quotes the text, which holds secrets.
        return damaged(fmt::format("not JSON at byte {}", error.byte));
    } catch (const std::exception& error) {
        return damaged(error.what());
    }
}

}  // namespace

base::Result<std::string> encode_config(const Snapshot& snapshot) {
    try {
        Json settings = encode_settings(snapshot.config);
        settings["journal"] = snapshot.journal;
        // The long lists are written one item at a time, because as one JSON tree they would take ten times the memory.
        std::string views;
        std::string lus;
        const auto add = [](std::string& items, const Json& item) {
            items += (items.empty() ? "\n\t\t" : ",\n\t\t") + item.dump();
        };
        for (const auto& [guid, of_lu] : snapshot.config.views) {
            for (const View& view : of_lu) add(views, encode(guid, view));
        }
        for (const auto& [guid, lu] : snapshot.config.lus) add(lus, encode(lu));
        std::string versions;
        if (const auto& replica = snapshot.config.replica) {
            for (const auto& [key, version] : replica->versions) add(versions, encode(key, version));
            versions = fmt::format("\n\t\"versions\": [{}\n\t],", versions);
        }
        return fmt::format("{{\n\t\"lus\": [{}\n\t],\n\t\"views\": [{}\n\t],{}{}\n", lus, views, versions,
                           settings.dump(1, '\t').substr(1));
    } catch (const Json::exception&) {
        return Error{Errc::invalid_argument, "a name or path is not valid UTF-8, and cannot be saved; rename it"};
    }
}

base::Result<Snapshot> decode_config(std::string_view text) {
    return unless_damaged([&]() -> base::Result<Snapshot> {
        const Json json = parse(text);
        if (const auto refusal = too_new(json)) return *refusal;
        return Snapshot{decode(json), json.contains("journal") ? number<std::uint64_t>(json, "journal") : 0};
    });
}

std::string journal_header(const Snapshot& snapshot) {
    return line_of(Json{{"version", format_version_of(snapshot.config)}, {"journal", snapshot.journal}}.dump());
}

std::optional<std::string> journal_line(const Config& before, const Config& after) {
    const auto rest = [](const Config& config) {
        const auto& [instance, host_groups, target_groups, views, ports, lus, pairing, transport, defaults, replica,
                     volumes, witness, transport_needs_version_4, deleted_lus, tokens] = config;
        return std::tie(instance, ports, pairing, transport, defaults, volumes, witness, deleted_lus, tokens);
    };
    if (rest(before) != rest(after) || before.replica.has_value() != after.replica.has_value()) return std::nullopt;
    if (comes_to_need_version_4(before, after)) return std::nullopt;
    if (after.replica && (after.replica->forgotten != before.replica->forgotten ||
                          after.replica->withdrawn_luns != before.replica->withdrawn_luns ||
                          !after.replica->unmerged.changed_since(before.replica->unmerged).empty())) {
        return std::nullopt;
    }
    try {
        const Json change = encode_change(before, after);
        return change.empty() ? "" : line_of(change.dump());
    } catch (const Json::exception&) {
        return std::nullopt;  // The caller then writes a snapshot, and encode_config() reports the error.
    }
}

base::Result<std::size_t> replay_journal(std::string_view text, Snapshot& snapshot) {
    return unless_damaged([&]() -> base::Result<std::size_t> {
        std::string_view rest = text;
        const auto header = take_line(rest);
        if (!header) return damaged("in its first line");
        if (const auto refusal = too_new(*header)) return *refusal;
        if (number<std::uint64_t>(*header, "journal") != snapshot.journal) return std::size_t{0};
        for (;;) {
            const std::size_t whole = text.size() - rest.size();
            const auto change = take_line(rest);
            // Each line is durable before the next is begun, so a crash can tear only the last.
            if (!change && rest.empty()) return whole;
            if (!change) return damaged(fmt::format("in the line at byte {}", whole));
            decode_change(*change, snapshot.config);
        }
    });
}

}  // namespace stmf
