#include "stmfd/joining/differences.hpp"

#include <fmt/format.h>

#include "stmf/config/groups.hpp"
#include "stmf/config/views.hpp"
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

// Returns a target without CHAP that the target group reaches, or an empty name if all require CHAP. It returns nothing
// if the group reaches no target.
std::optional<std::string> open_target_in(const stmf::Config& config, const IscsiConfig& iscsi,
                                          const std::optional<std::string>& group) {
    std::optional<std::string> found;
    for (const TargetEntry& target : iscsi.targets) {
        if (group && stmf::group_of(config.target_groups, target.name) != group) continue;
        if (!iscsi.requires_chap(target)) return target.name;
        found = "";
    }
    return found;
}

void compare_chap(const stmf::Config& alone, const stmf::Config& merged, std::string_view node, Lines& lines) {
    const IscsiConfig before = must(load_iscsi(alone));
    const IscsiConfig after = must(load_iscsi(merged));
    for (const TargetEntry& target : before.targets) {
        const TargetEntry* same = find_named(after.targets, target.name);
        if (same == nullptr || before.requires_chap(target) == after.requires_chap(*same)) continue;
        lines.push_back(
            fmt::format("target {} of {} would begin to require CHAP by the other's defaults; run 'itadm "
                        "modify-defaults -a' alike on both",
                        target.name, node));
    }
    std::set<std::optional<std::string>> groups;
    for (const auto& [guid, views] : alone.views) {
        for (const stmf::View& view : views) {
            if (!groups.insert(view.target_group).second || open_target_in(alone, before, view.target_group) != "")
                continue;
            const std::string open = open_target_in(merged, after, view.target_group).value_or("");
            if (open.empty()) continue;
            lines.push_back(
                fmt::format("LU {} needs CHAP on {}, but target {} would show it without; have that target require "
                            "CHAP, or limit the view to a target group",
                            guid.text(), node, open));
        }
    }
}

}  // namespace

Lines differences_in_settings(const Services& services, const Offer& offer, NodeNames names) {
    const stmf::Schemas& schemas = services.node.replicator.schemas();
    const stmf::Config& own = services.config();
    const stmf::ObjectTexts own_objects = schemas.list(own);
    Lines lines;
    stmf::ObjectChanges all_offered;
    stmf::ObjectChanges additions;
    for (const auto& [key, text] : offer.objects) {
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
    compare_chap(own, merged, names.own, lines);
    compare_chap(other, merged, names.other, lines);
    return lines;
}

Lines differences_in_identities(const Services& services, const Offer& offer, NodeNames names) {
    Lines lines;
    const Offer own = own_offer(services);
    for (const auto& [target, tags] : own.tags) {
        for (const std::uint16_t tag : tags) {
            if (!offer.tags.contains(target) || !offer.tags.at(target).contains(tag)) continue;
            lines.push_back(fmt::format(
                "target {} has portal group tag {} on both nodes; delete it on {}, which then gets it from the other",
                target, tag, names.other));
        }
    }
    std::map<std::string, base::Guid> by_path;
    for (const auto& [guid, lu] : own.lus) by_path[lu.path] = guid;
    for (const auto& [guid, lu] : offer.lus) {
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
