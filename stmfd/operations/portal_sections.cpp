#include "stmfd/operations/portal_sections.hpp"

#include <nlohmann/json.hpp>

#include "stmfd/iscsi/requests.hpp"
#include "stmfd/operations/reconcile.hpp"
#include "stmfd/parsing/names.hpp"

namespace stmfd {
namespace {

using base::Errc;
using Tags = std::vector<TargetPorts::Tag>;

Json tags_in_export(const TargetPorts& ports) { return describe_ports(ports).at("tags"); }

Json describe_section(unsigned node, const NodePortals& portals, const std::vector<TargetEntry>& targets) {
    Json section{{"node", node}, {"portal_groups", Json::array()}, {"targets", Json::array()}};
    for (const PortalGroupEntry& group : portals.portal_groups) {
        section["portal_groups"].push_back({{"name", group.name}, {"portals", describe_portals(group.portals)}});
    }
    for (const TargetEntry& target : targets) {
        const auto ports = portals.ports.find(target.name);
        if (ports != portals.ports.end())
            section["targets"].push_back({{"name", target.name}, {"tags", tags_in_export(ports->second)}});
    }
    return section;
}

bool uses_portal_groups(const NodePortals& portals) {
    return !portals.portal_groups.empty() ||
           std::ranges::any_of(portals.ports, [](const auto& ports) { return !ports.second.tags.empty(); });
}

std::optional<Params> section_of(const Params& wanted, unsigned node) {
    std::optional<Params> found;
    for_each_entry(wanted, "nodes", "node portal_groups targets", [&](const Params& section) {
        if (section.number("node", 1) != node) return;
        if (std::exchange(found, section)) refuse(Errc::invalid_argument, "node {} is listed twice", node);
    });
    return found;
}

void reconcile_groups_of_node(std::vector<PortalGroupEntry>& groups, const Params& section, bool prune) {
    IscsiConfig node{.portal_groups = prune ? std::vector<PortalGroupEntry>() : groups};
    for_each_entry(section, "portal_groups", "name portals", [&](const Params& group) {
        std::erase_if(node.portal_groups, [&](const auto& old) { return old.name == group.text("name"); });
    });
    for_each_entry(section, "portal_groups", "name portals",
                   [&](const Params& group) { create_portal_group(node, portal_group_in(group)); });
    groups = std::move(node.portal_groups);
}

// The portal groups of one node, as they are now and were before, and those of its peer.
struct GroupsInReach {
    const std::vector<PortalGroupEntry>& own;
    const std::vector<PortalGroupEntry>& own_before;
    const std::vector<PortalGroupEntry>& peers;
};

// A tag may name a group that the node lacks only if it lacked it before, and either the tag or the peer had it.
void set_tags(TargetPorts& ports, const Params& entry, const GroupsInReach& groups) {
    const Tags before = ports.tags;
    if (entry.has("tags")) ports.tags.clear();
    for (const Params& tag : entry.objects("tags")) {
        tag.allow_only("portal_group tag");
        ports.tags.push_back({tag.text("portal_group"), static_cast<std::uint16_t>(tag.number("tag", UINT16_MAX))});
    }
    if (entry.has("default_tag"))
        ports.default_tag = static_cast<std::uint16_t>(entry.number("default_tag", UINT16_MAX));
    check_tags(ports);
    for (const TargetPorts::Tag& tag : ports.tags) {
        const std::string& name = tag.portal_group;
        const bool is_awaited = find_named(groups.own_before, name) == nullptr &&
                                (find_named(groups.peers, name) != nullptr || std::ranges::count(before, tag) != 0);
        if (find_named(groups.own, name) == nullptr && !is_awaited)
            refuse(Errc::group_not_found, "there is no portal group {}", name);
    }
}

// A default tag that no host knows yet gives way to the tags that the export gives the other node.
void move_default_tag(TargetPorts& ports, const TargetPorts& others) {
    const std::set<std::uint16_t> taken = others.tags_in_use();
    while (taken.contains(ports.default_tag)) ports.default_tag = static_cast<std::uint16_t>(ports.default_tag + 2);
}

void keep_tags_apart(IscsiConfig& iscsi, const IscsiConfig& before) {
    for (TargetEntry& target : iscsi.targets) {
        if (!iscsi.peer.ports.contains(target.name)) continue;
        TargetPorts& peers = iscsi.peer.ports.at(target.name);
        const TargetEntry* old = find_named(before.targets, target.name);
        const auto peers_old = before.peer.ports.find(target.name);
        if (old == nullptr) move_default_tag(target.ports, peers);
        if (peers_old == before.peer.ports.end()) move_default_tag(peers, target.ports);
        if (old != nullptr && old->ports == target.ports && peers_old != before.peer.ports.end() &&
            peers_old->second == peers)
            continue;
        for (const std::uint16_t tag : target.ports.tags_in_use()) {
            if (peers.tags_in_use().contains(tag)) {
                refuse(Errc::exists, "target {} would have tag {} on both nodes; give each node tags of its own",
                       target.name, tag);
            }
        }
    }
}

}  // namespace

Json export_iscsi(const IscsiConfig& iscsi) {
    Json all = describe(iscsi, Secrets::left_out);
    NodePortals own{.portal_groups = iscsi.portal_groups};
    for (const TargetEntry& target : iscsi.targets) own.ports[target.name] = target.ports;
    const bool has_sections = iscsi.joined_as && (uses_portal_groups(own) || uses_portal_groups(iscsi.peer));
    for (Json& target : all.at("targets")) {
        if (iscsi.joined_as) target.erase("default_tag");
        target["tags"] = tags_in_export(own.ports.at(target.at("name")));
        if (has_sections) target.erase("tags");
    }
    if (!has_sections) return all;
    all.erase("portal_groups");
    for (const unsigned node : {0U, 1U}) {
        all["nodes"].push_back(describe_section(node, node == iscsi.joined_as ? own : iscsi.peer, iscsi.targets));
    }
    return all;
}

void reconcile_portal_groups(IscsiConfig& iscsi, const Params& wanted, std::uint8_t node, bool prune) {
    if (!wanted.has("nodes")) return reconcile_groups_of_node(iscsi.portal_groups, wanted, prune);
    if (wanted.has("portal_groups")) refuse(Errc::invalid_argument, R"(with "nodes", list the portal groups there)");
    if (const auto own = section_of(wanted, node)) reconcile_groups_of_node(iscsi.portal_groups, *own, prune);
    if (const auto peers = section_of(wanted, 1U - node); peers && iscsi.joined_as) {
        reconcile_groups_of_node(iscsi.peer.portal_groups, *peers, prune);
        std::ranges::sort(iscsi.peer.portal_groups, {}, &PortalGroupEntry::name);
    }
}

void reconcile_tags(IscsiConfig& iscsi, const IscsiConfig& before, const Params& wanted, std::uint8_t node) {
    const auto target_in = [&](const Params& entry) -> TargetEntry& {
        TargetEntry* target = find_named(iscsi.targets, folded_name(entry.text("name")));
        if (target == nullptr) refuse(Errc::not_found, "there is no target {}", entry.text("name"));
        return *target;
    };
    const auto set_own = [&](const Params& entry) {
        set_tags(target_in(entry).ports, entry, {iscsi.portal_groups, before.portal_groups, iscsi.peer.portal_groups});
    };
    const auto set_peers = [&](const Params& entry) {
        const TargetPorts fresh{.default_tag = static_cast<std::uint16_t>(2 - node)};
        TargetPorts& ports = iscsi.peer.ports.try_emplace(target_in(entry).name, fresh).first->second;
        set_tags(ports, entry, {iscsi.peer.portal_groups, before.peer.portal_groups, iscsi.portal_groups});
    };
    if (const auto own = section_of(wanted, node)) for_each_entry(*own, "targets", "name tags", set_own);
    for_each_entry(wanted, "targets", target_members, set_own);
    if (const auto peers = section_of(wanted, 1U - node); peers && iscsi.joined_as)
        for_each_entry(*peers, "targets", "name tags", set_peers);
    keep_tags_apart(iscsi, before);
}

}  // namespace stmfd
