#include "stmfd/iscsi/config.hpp"

#include <nlohmann/json.hpp>

#include "stmf/config/port_numbers.hpp"
#include "stmfd/refusal.hpp"

namespace stmfd {
namespace {

using base::Errc;
using Json = nlohmann::json;

Json with_chap(Json object, const target::Credentials& chap, Secrets secrets) {
    object["chap_user"] = chap.user;
    if (secrets == Secrets::included) {
        object["chap_secret"] = chap.secret;
    } else {
        object["chap_secret_set"] = !chap.secret.empty();
    }
    return object;
}

target::Credentials chap_in(const Json& object) { return {object.at("chap_user"), object.at("chap_secret")}; }

Json with_access(Json object, const target::AccessRules& access, Secrets secrets) {
    if (!access.allowed.empty()) object["allow"] = access.allowed;
    for (const target::Account& account : access.accounts) {
        Json entry = with_chap(Json::object(), account.credentials, secrets);
        if (!account.host.empty()) entry["host"] = account.host;
        if (!account.mutual.user.empty()) entry["mutual"] = with_chap(Json::object(), account.mutual, secrets);
        object["accounts"].push_back(std::move(entry));
    }
    return object;
}

target::AccessRules decode_access(const Json& object) {
    target::AccessRules access{object.value("allow", std::vector<std::string>())};
    for (const Json& account : object.value("accounts", Json::array())) {
        access.accounts.push_back({chap_in(account), account.value("host", ""),
                                   account.contains("mutual") ? chap_in(account.at("mutual")) : target::Credentials()});
    }
    return access;
}

bool needs_format_version_4(const IscsiConfig& config) {
    const auto needs_it = [](const TargetEntry& target) {
        return !target.access.empty() || target.ports.tags_in_use().size() < target.ports.tags.size();
    };
    return !config.discovery_access.empty() || std::ranges::any_of(config.targets, needs_it);
}

NodePortals decode_node_portals(const Json& objects) {
    NodePortals portals;
    for (const auto& object : objects.items()) portals.set_object(object.key(), object.value().get<std::string>());
    return portals;
}

IscsiConfig decode(const Json& json) {
    IscsiConfig config{.default_auth = auth_named(json.at("defaults").at("auth").get<std::string>()),
                       .discovery_chap = chap_in(json.at("defaults"))};
    config.discovery_access = decode_access(json.at("defaults"));
    config.isns = json.at("defaults").value("isns", false);
    for (const Json& server : json.at("defaults").value("isns_servers", Json::array())) {
        config.isns_servers.push_back(decode_endpoint(server));
    }
    for (const Json& group : json.at("portal_groups")) {
        config.portal_groups.push_back({group.at("name"), decode_portals(group.at("portals"))});
    }
    for (const Json& target : json.at("targets")) {
        config.targets.push_back({target.at("name"), target.at("alias"),
                                  auth_named(target.at("auth").get<std::string>()), chap_in(target),
                                  decode_ports(target), decode_access(target)});
        for (const Json& tag : target.at("tags")) {
            const auto group = tag.at("portal_group").get<std::string>();
            if (find_named(config.portal_groups, group) == nullptr && !tag.contains("missing")) {
                refuse(Errc::damaged, "{} names a portal group that is not there", config.targets.back().name);
            }
        }
    }
    for (const Json& initiator : json.at("initiators")) {
        config.initiators.push_back({initiator.at("name"), chap_in(initiator)});
    }
    if (json.contains("this_node")) config.addresses = decode_node_portals(json.at("this_node")).addresses;
    if (json.contains("peer")) config.peer = decode_node_portals(json.at("peer"));
    return config;
}

}  // namespace

std::vector<stmf::Port> IscsiConfig::ports() const {
    std::vector<stmf::Port> all;
    for (const TargetEntry& target : targets) {
        for (const target::PortalGroup& group : portals_of(target, {})) all.push_back({target.name, group.tag});
    }
    return all;
}

Json describe(const IscsiConfig& config, Secrets secrets) {
    Json json{{"defaults", with_chap({{"auth", name_of(config.default_auth)}}, config.discovery_chap, secrets)},
              {"portal_groups", Json::array()},
              {"targets", Json::array()},
              {"initiators", Json::array()}};
    json["defaults"] = with_access(json["defaults"], config.discovery_access, secrets);
    json["defaults"]["isns"] = config.isns;
    Json& servers = json["defaults"]["isns_servers"] = Json::array();
    for (const base::Endpoint& server : config.isns_servers) servers.push_back(server.text());
    for (const PortalGroupEntry& group : config.portal_groups) {
        json["portal_groups"].push_back({{"name", group.name}, {"portals", describe_portals(group.portals)}});
    }
    for (const TargetEntry& target : config.targets) {
        Json entry = describe_ports(target.ports);
        for (Json& tag : entry["tags"]) {
            if (find_named(config.portal_groups, tag["portal_group"].get<std::string>()) == nullptr)
                tag["missing"] = true;
        }
        entry.update(Json{{"name", target.name}, {"alias", target.alias}, {"auth", name_of(target.auth)}});
        json["targets"].push_back(with_access(with_chap(entry, target.chap, secrets), target.access, secrets));
    }
    for (const target::Initiator& initiator : config.initiators) {
        json["initiators"].push_back(with_chap({{"name", initiator.name}}, initiator.credentials, secrets));
    }
    return json;
}

base::Result<IscsiConfig> load_iscsi(const stmf::Config& config) {
    try {
        IscsiConfig iscsi = config.transport.empty() ? IscsiConfig() : decode(Json::parse(config.transport));
        if (config.replica) iscsi.joined_as = config.pairing.node;
        return iscsi;
    } catch (const std::exception& error) {
        return base::Error{Errc::damaged, fmt::format("the iSCSI settings in config.json are damaged ({}); restore "
                                                      "the file from a backup",
                                                      error.what())};
    }
}

base::Result<void> save_iscsi(stmf::Config& config, IscsiConfig iscsi) {
    if (config.replica) {
        // Both nodes then show the same lists, whatever order the changes came in.
        std::ranges::sort(iscsi.targets, {}, &TargetEntry::name);
        std::ranges::sort(iscsi.portal_groups, {}, &PortalGroupEntry::name);
        std::ranges::sort(iscsi.initiators, {}, &target::Initiator::name);
    }
    if (auto numbered = stmf::set_ports(config, iscsi.ports()); !numbered) return numbered;
    Json json = describe(iscsi, Secrets::included);
    if (iscsi.addresses) json["this_node"] = NodePortals{.addresses = iscsi.addresses}.objects();
    if (iscsi.peer != NodePortals()) json["peer"] = iscsi.peer.objects();
    config.transport = json.dump();
    config.transport_needs_version_4 = needs_format_version_4(iscsi);
    return {};
}

}  // namespace stmfd
