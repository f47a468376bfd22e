#include "stmfd/joining/differences.hpp"

#include <fmt/format.h>

#include "stmf/config/groups.hpp"
#include "stmf/config/views.hpp"
#include "stmf/replication/token_schema.hpp"
#include "stmf/replication/view_objects.hpp"

namespace stmfd {
namespace {

using Lines = std::vector<std::string>;

// A host in one node's group would see the disks that the other node shows to its group of that name.
void compare_host_groups(const stmf::Config& own, const stmf::Config& other, NodeNames names, Lines& lines) {
    for (const stmf::Group& group : own.host_groups) {
        const stmf::Group* same = stmf::find_group(other.host_groups, group.name);
        if (same == nullptr || std::ranges::is_permutation(group.members, same->members)) continue;
        lines.push_back(fmt::format("host group {} has [{}] on {}, but [{}] on {}; give it the same members on both",
                                    group.name, fmt::join(group.members, ", "), names.own,
                                    fmt::join(same->members, ", "), names.other));
    }
}

// One node's configuration as it is alone, or the pair's as it would be.
struct AccessRules {
    const stmf::Config& config;
    std::set<std::string> on_default_portal;
    IscsiConfig iscsi = must(load_iscsi(config));
};

using IsUnprotected = bool (*)(const AccessRules&, const TargetEntry&);
bool lacks_chap(const AccessRules& rules, const TargetEntry& target) { return !rules.iscsi.requires_chap(target); }
bool lacks_access_rules(const AccessRules&, const TargetEntry& target) { return target.access.empty(); }
bool uses_default_portal(const AccessRules& rules, const TargetEntry& target) {
    return rules.on_default_portal.contains(target.name);
}

// Returns the name of an unprotected target that the view leads through. The name is empty if all of its targets are
// protected, and is unset if it has none.
std::optional<std::string> unprotected_target_of(const AccessRules& rules, const stmf::View& view,
                                                 IsUnprotected is_unprotected) {
    std::optional<std::string> found;
    for (const TargetEntry& target : rules.iscsi.targets) {
        if (view.target_group && stmf::group_of(rules.config.target_groups, target.name) != view.target_group) continue;
        if (is_unprotected(rules, target)) return target.name;
        found = "";
    }
    return found;
}

std::vector<std::string> hosts_with_new_secret(const AccessRules& alone, const AccessRules& merged) {
    std::vector<std::string> hosts;
    for (const target::Initiator& host : merged.iscsi.initiators) {
        if (!host.credentials.secret.empty() && find_named(alone.iscsi.initiators, host.name) == nullptr)
            hosts.push_back(host.name);
    }
    return hosts;
}

void compare_view(const AccessRules& alone, const AccessRules& merged, const stmf::LuView& one, std::string_view node,
                  Lines& lines) {
    const auto opened_by = [&](IsUnprotected is_unprotected) {
        return unprotected_target_of(alone, one.view, is_unprotected) == ""
                   ? unprotected_target_of(merged, one.view, is_unprotected).value_or("")
                   : "";
    };
    const std::string guid = one.guid.text();
    if (const std::string open = opened_by(lacks_chap); !open.empty()) {
        lines.push_back(
            fmt::format("LU {} needs CHAP on {}, but target {} would show it without; have that target require CHAP, "
                        "or limit the view to a target group",
                        guid, node, open));
    }
    if (const std::string open = opened_by(lacks_access_rules); !open.empty()) {
        lines.push_back(
            fmt::format("LU {} is behind access rules on {}, but target {} would show it without; give that target "
                        "rules, or limit the view to a target group",
                        guid, node, open));
    }
    if (const std::string open = opened_by(uses_default_portal); !open.empty()) {
        lines.push_back(
            fmt::format("LU {} is only on portal groups on {}, but target {} would show it on the default portal; give "
                        "that target a portal group, or limit the view to a target group",
                        guid, node, open));
    }
    if (unprotected_target_of(alone, one.view, lacks_chap) != "") return;
    for (const std::string& host : hosts_with_new_secret(alone, merged)) {
        if (one.view.host_group && stmf::group_of(merged.config.host_groups, host) != one.view.host_group) continue;
        lines.push_back(
            fmt::format("host {} has no secret on {}, but would reach its LU {} with the other's; delete that "
                        "initiator, or make it on both",
                        host, node, guid));
    }
}

void compare_access_rules(const AccessRules& alone, const AccessRules& merged, std::string_view node, Lines& lines) {
    for (const TargetEntry& target : alone.iscsi.targets) {
        const TargetEntry* same = find_named(merged.iscsi.targets, target.name);
        if (same == nullptr || alone.iscsi.requires_chap(target) == merged.iscsi.requires_chap(*same)) continue;
        lines.push_back(
            fmt::format("target {} of {} would begin to require CHAP by the other's defaults; run 'itadm "
                        "modify-defaults -a' alike on both",
                        target.name, node));
    }
    // Views with the same groups have the same outcome, so one stands for all.
    std::set<std::pair<std::optional<std::string>, std::optional<std::string>>> groups;
    for (const auto& [guid, views] : alone.config.views) {
        for (const stmf::View& view : views) {
            if (groups.emplace(view.host_group, view.target_group).second)
                compare_view(alone, merged, {guid, view}, node, lines);
        }
    }
}

// Such a view may be one that was removed while this node was out of the pair.
void find_views_of_others_lus(const JoinProposal& viewer, const JoinProposal& owner, std::string_view node,
                              Lines& lines) {
    const auto serves = [](const JoinProposal& proposal, const base::Guid& guid) {
        return proposal.lus.contains(guid) && proposal.lus.at(guid).is_active;
    };
    for (const auto& [key, text] : viewer.objects) {
        const auto guid = stmf::lu_of_view(key);
        if (!guid || !serves(owner, *guid) || serves(viewer, *guid) || owner.objects.contains(key)) continue;
        lines.push_back(fmt::format(
            "only {} has {}, which is for a disk of the other node; remove that view, or add it on both", node, key));
    }
}

// Such a token or folder may be one that was deleted while the other node was out of the pair.
void find_rights_of_joiner(const JoinProposal& inviter, const JoinProposal& joiner, std::string_view node,
                           Lines& lines) {
    for (const auto& [key, text] : joiner.objects) {
        if (!stmf::TokenSchema().knows(key) || inviter.objects.contains(key)) continue;
        lines.push_back(fmt::format(
            "only {} has {}, which would then count for the pair; remove it there with delete-token or disallow-folder",
            node, key));
    }
}

}  // namespace

Lines differences_in_settings(const Services& services, const JoinProposal& proposal, NodeNames names) {
    const stmf::Schemas& schemas = services.node.replicator.schemas();
    const stmf::Config& own = services.config();
    const stmf::ObjectTexts own_objects = schemas.list(own);
    Lines lines;
    stmf::ObjectChanges all_offered;
    stmf::ObjectChanges additions;
    for (const auto& [key, text] : proposal.objects) {
        all_offered[key] = text;
        const auto own_text = stmf::text_in(own_objects, key);
        if (!own_text) additions[key] = text;
        if (!own_text || schemas.agree(key, own_text, text)) continue;
        const std::string here = schemas.describe(key, own_text);
        const std::string there = schemas.describe(key, text);
        lines.push_back(here == there ? fmt::format("{} has different secrets on the two nodes; make them alike", key)
                                      : fmt::format("{} has {} on {}, but {} on {}; make them alike", key, here,
                                                    names.own, there, names.other));
    }

    stmf::Config merged = own;
    for (const auto& [key, obstacle] : schemas.apply(merged, additions)) {
        const char* cure =
            stmf::is_view_key(key) ? "change one of the views with remove-view and add-view" : "change or delete it";
        lines.push_back(
            fmt::format("{} cannot take {} of {}: {}; {}", names.own, key, names.other, obstacle.why, cure));
    }
    stmf::Config other;
    schemas.apply(other, all_offered);
    compare_host_groups(own, other, names, lines);
    const AccessRules here{own, own_proposal(services).targets_on_default_portal};
    const AccessRules there{other, proposal.targets_on_default_portal};
    AccessRules together{merged, here.on_default_portal};
    together.on_default_portal.insert(there.on_default_portal.begin(), there.on_default_portal.end());
    compare_access_rules(here, together, names.own, lines);
    compare_access_rules(there, together, names.other, lines);
    return lines;
}

Lines differences_in_identities(const Services& services, const JoinProposal& proposal, NodeNames names) {
    Lines lines;
    const JoinProposal own = own_proposal(services);
    for (const auto& [target, tags] : own.tags) {
        for (const std::uint16_t tag : tags) {
            if (!proposal.tags.contains(target) || !proposal.tags.at(target).contains(tag)) continue;
            lines.push_back(fmt::format(
                "target {} has portal group tag {} on both nodes; delete it on {}, which then gets it from the other",
                target, tag, names.other));
        }
    }
    find_views_of_others_lus(own, proposal, names.own, lines);
    find_views_of_others_lus(proposal, own, names.other, lines);
    find_rights_of_joiner(own, proposal, names.other, lines);
    std::map<std::string, base::Guid> by_path;
    for (const auto& [guid, lu] : own.lus) by_path[lu.path] = guid;
    for (const auto& [guid, lu] : proposal.lus) {
        const auto same = own.lus.find(guid);
        if (same != own.lus.end() && (same->second.path != lu.path || (same->second.is_active && lu.is_active))) {
            lines.push_back(fmt::format(
                "both nodes serve an LU {}, which may be two copies; run delete-lu on one of them", guid.text()));
        } else if (same == own.lus.end() && by_path.contains(lu.path)) {
            lines.push_back(fmt::format(
                "{} is LU {} on {}, but LU {} on {}; in a pair a path must name one store, so move one of them",
                lu.path, by_path.at(lu.path).text(), names.own, guid.text(), names.other));
        }
    }
    return lines;
}

}  // namespace stmfd
