#include "stmfd/iscsi/schema.hpp"

#include <fmt/format.h>
#include <nlohmann/json.hpp>

#include "base/strings/json_depth.hpp"
#include "stmfd/iscsi/requests.hpp"

namespace stmfd {
namespace {

using stmf::kind_of;
using stmf::name_in;
using stmf::ObjectChanges;
using stmf::ObjectTexts;
using stmf::Obstacles;

std::string kind_for_node(unsigned node) { return fmt::format("node{}", node); }

NodePortals own_portals(const stmf::Config& config, const IscsiConfig& iscsi) {
    NodePortals own{.portal_groups = iscsi.portal_groups, .addresses = iscsi.addresses};
    for (const TargetEntry& target : iscsi.targets) own.ports[target.name] = target.ports;
    for (const stmf::Port& port : config.ports) own.port_numbers[port.target][port.tag] = port.number;
    return own;
}

ObjectTexts shared_objects(const IscsiConfig& iscsi) {
    static const Json unchanged_defaults = describe(IscsiConfig(), Secrets::included).at("defaults");
    Json all = describe(iscsi, Secrets::included);
    ObjectTexts texts;
    for (Json& target : all.at("targets")) {
        const std::string key = target_key(target.at("name"));
        for (const char* member : {"name", "tags", "default_tag"}) target.erase(member);
        texts[key] = target.dump();
    }
    for (Json& initiator : all.at("initiators")) {
        const std::string key = initiator_key(initiator.at("name"));
        initiator.erase("name");
        texts[key] = initiator.dump();
    }
    if (all.at("defaults") != unchanged_defaults) texts[iscsi_defaults_key] = all.at("defaults").dump();
    return texts;
}

// An empty secret must be left out, and the peer's administrator has agreed to a short one.
void put_secret_as_typed(Json& holder) {
    if (holder.at("chap_secret").get<std::string>().empty()) holder.erase("chap_secret");
    holder["short_secret"] = true;
}

// The settings go through the same rules as an administrator's.
Params settings_in(const std::string& text) {
    Json json = Json::parse(base::is_too_deep(text) ? "" : text);
    put_secret_as_typed(json);
    for (Json& account : json["accounts"]) {
        put_secret_as_typed(account);
        if (account.contains("mutual")) put_secret_as_typed(account.at("mutual"));
    }
    return Params(json);
}

void set_target(IscsiConfig& iscsi, const std::string& name, const std::optional<std::string>& text) {
    TargetEntry* known = find_named(iscsi.targets, name);
    if (!text) return known != nullptr ? delete_target(iscsi, name) : void();
    const Params settings = settings_in(*text);
    const TargetChange change{.alias = settings.text("alias"),
                              .auth = settings.text("auth"),
                              .chap = chap_in(settings),
                              .access = access_in(settings)};
    if (known == nullptr) {
        create_target(iscsi, name, change);
        return use_peers_portal_groups(iscsi, iscsi.targets.back());
    }
    known->chap = {};
    known->access = {};
    modify_target(iscsi, name, change);
}

void set_shared_object(IscsiConfig& iscsi, const std::string& key, const std::optional<std::string>& text) {
    const std::string name(name_in(key));
    if (kind_of(key) == "target") return set_target(iscsi, name, text);
    if (kind_of(key) == "initiator") {
        if (find_named(iscsi.initiators, name) != nullptr) delete_initiator(iscsi, name);
        if (text) create_initiator(iscsi, name, chap_in(settings_in(*text)));
        return;
    }
    iscsi.discovery_chap = {};
    iscsi.discovery_access = {};
    modify_defaults(iscsi, text ? defaults_change_in(settings_in(*text))
                                : DefaultsChange{"default", {}, false, std::vector<base::Endpoint>()});
}

// A number that another port has by now is not given out twice. That port gets a new one instead.
void take_port_numbers(stmf::Config& config, const NodePortals& own) {
    std::set<std::uint16_t> used;
    for (const stmf::Port& port : config.ports) used.insert(port.number);
    for (const auto& [target, numbers] : own.port_numbers) {
        for (const auto& [tag, number] : numbers) {
            const auto is_this_port = [&, tag = tag, &target = target](const stmf::Port& port) {
                return port.target == target && port.tag == tag;
            };
            if (used.insert(number).second && std::ranges::none_of(config.ports, is_this_port)) {
                config.ports.push_back({target, tag, number});
            }
        }
    }
}

// The peer sends a node its own objects when that node is a replacement, or when `apply` has covered both.
void take_own_portals(stmf::Config& config, IscsiConfig& iscsi, const NodePortals& own) {
    iscsi.addresses = own.addresses;
    iscsi.portal_groups.clear();
    for (const PortalGroupEntry& group : own.portal_groups) create_portal_group(iscsi, group);
    for (TargetEntry& target : iscsi.targets) {
        const auto ports = own.ports.find(target.name);
        // The peer removes the ports of a target that it deletes, and may have made that target again.
        ports != own.ports.end() ? void(target.ports = ports->second) : use_peers_portal_groups(iscsi, target);
        check_tags(target.ports);
    }
    take_port_numbers(config, own);
}

// Calls `set` for each change of that kind, and notes those for which it throws.
template <class Set>
void for_each_change(const ObjectChanges& changes, std::string_view kind, Obstacles& obstacles, const Set& set) {
    for (const auto& [key, text] : changes) {
        if (kind_of(key) != kind) continue;
        try {
            set(key, text);
        } catch (const Refusal& refusal) {
            obstacles[key] = {refusal.error.message};
        } catch (const Json::exception&) {
            obstacles[key] = stmf::unreadable_object();
        }
    }
}

void apply_own_objects(stmf::Config& config, IscsiConfig& iscsi, const ObjectChanges& changes, Obstacles& obstacles) {
    const std::string kind = kind_for_node(config.pairing.node);
    NodePortals own = own_portals(config, iscsi);
    stmf::ObjectKeys changed;
    for_each_change(changes, kind, obstacles, [&](const std::string& key, const auto& text) {
        own.set_object(name_in(key), text);
        changed.insert(key);
    });
    if (changed.empty()) return;
    if (const auto taken = attempt([&] { take_own_portals(config, iscsi, own); }); !taken) {
        for (const std::string& key : changed) obstacles[key] = {taken.error().message};
    }
}

}  // namespace

bool is_node_key(std::string_view key) { return kind_of(key) == "node0" || kind_of(key) == "node1"; }

bool IscsiSchema::knows(std::string_view key) const {
    return kind_of(key) == "target" || kind_of(key) == "initiator" || key == iscsi_defaults_key || is_node_key(key);
}

ObjectTexts IscsiSchema::list(const stmf::Config& config) const {
    const IscsiConfig iscsi = must(load_iscsi(config));
    const unsigned here = config.pairing.node;
    ObjectTexts texts = shared_objects(iscsi);
    for (const auto& [key, text] : own_portals(config, iscsi).objects()) texts[kind_for_node(here) + ":" + key] = text;
    for (const auto& [key, text] : iscsi.peer.objects()) texts[kind_for_node(1 - here) + ":" + key] = text;
    return texts;
}

ObjectChanges IscsiSchema::changes(const stmf::Config& before, const stmf::Config& after) const {
    if (before.transport == after.transport && before.ports == after.ports) return {};
    return stmf::changes_between(list(before), list(after));
}

// The peer's portals come first, since a new target is bound to the groups of the same names as there.
Obstacles IscsiSchema::apply(stmf::Config& config, const ObjectChanges& changes) const {
    IscsiConfig iscsi = must(load_iscsi(config));
    Obstacles obstacles;
    for_each_change(changes, kind_for_node(1U - config.pairing.node), obstacles,
                    [&](const std::string& key, const auto& text) { iscsi.peer.set_object(name_in(key), text); });
    for (const char* kind : {"target", "initiator", iscsi_defaults_key}) {
        for_each_change(changes, kind, obstacles, std::bind_front(set_shared_object, std::ref(iscsi)));
    }
    if (!obstacles.empty()) return obstacles;

    // A later release may add a restriction to an object, which this one must not silently drop.
    const ObjectTexts outcome = shared_objects(iscsi);
    for (const auto& [key, text] : changes) {
        if (!is_node_key(key) && stmf::text_in(outcome, key) != text) obstacles[key] = stmf::unreadable_object();
    }
    apply_own_objects(config, iscsi, changes, obstacles);
    if (!obstacles.empty()) return obstacles;
    if (const auto saved = save_iscsi(config, std::move(iscsi)); !saved) {
        for (const auto& [key, text] : changes) obstacles[key] = {saved.error().message};
    }
    return obstacles;
}

void IscsiSchema::sort(stmf::Config& config) const {
    const IscsiConfig iscsi = must(load_iscsi(config));
    const bool is_sorted = std::ranges::is_sorted(iscsi.targets, {}, &TargetEntry::name) &&
                           std::ranges::is_sorted(iscsi.portal_groups, {}, &PortalGroupEntry::name) &&
                           std::ranges::is_sorted(iscsi.initiators, {}, &target::Initiator::name);
    if (!is_sorted) must(save_iscsi(config, iscsi));
}

void IscsiSchema::leave_pair(stmf::Config& config) const {
    IscsiConfig iscsi = must(load_iscsi(config));
    iscsi.addresses.reset();
    iscsi.peer = {};
    must(save_iscsi(config, std::move(iscsi)));
}

std::string IscsiSchema::describe(std::string_view key, const std::string& text) const {
    if (is_node_key(key)) return text;
    const Json json = base::is_too_deep(text) ? Json() : Json::parse(text, nullptr, false);
    if (!json.is_object()) return "an unreadable version";
    // Only these are shown, since a later release may have added another secret.
    std::vector<std::string> parts;
    const Json unset = "";
    for (const char* member : {"alias", "auth", "chap_user", "isns", "isns_servers", "allow"}) {
        const Json value = json.value(member, unset);
        if (value != unset) parts.push_back(fmt::format("{} {}", member, value.dump()));
    }
    if (json.contains("accounts")) parts.push_back(fmt::format("{} accounts", json.at("accounts").size()));
    parts.emplace_back(json.value("chap_secret", unset) == unset ? "no secret" : "a secret");
    return fmt::format("{}", fmt::join(parts, ", "));
}

}  // namespace stmfd
