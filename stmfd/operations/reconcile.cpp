#include "stmfd/operations/reconcile.hpp"

#include <set>

#include "stmf/config/groups.hpp"
#include "stmf/config/views.hpp"
#include "stmfd/iscsi/requests.hpp"
#include "stmfd/operations/portal_sections.hpp"
#include "stmfd/parsing/names.hpp"

namespace stmfd {
namespace {

using base::Errc;
using stmf::GroupKind;
using Lines = std::vector<std::string>;

// Puts what is kept back in its old order, so that a second run finds nothing to change.
template <class Entry>
void note_differences(std::string_view noun, const std::vector<Entry>& before, std::vector<Entry>& after,
                      Lines& lines) {
    const auto old_place = [&](const Entry& entry) {
        const Entry* old = find_named(before, entry.name);
        return old == nullptr ? std::ssize(before) : old - before.data();
    };
    std::stable_sort(after.begin(), after.end(),
                     [&](auto& one, auto& other) { return old_place(one) < old_place(other); });
    for (const Entry& entry : after) {
        const Entry* old = find_named(before, entry.name);
        if (old == nullptr || *old != entry)
            lines.push_back(fmt::format("{} {} {}", old == nullptr ? '+' : '~', noun, entry.name));
    }
    for (const Entry& old : before) {
        if (find_named(after, old.name) == nullptr) lines.push_back(fmt::format("- {} {}", noun, old.name));
    }
}

void reconcile_groups(stmf::Config& config, GroupKind kind, const Params& wanted, bool prune, Lines& lines) {
    std::vector<stmf::Group>& groups = stmf::groups_in(config, kind);
    const std::vector<stmf::Group> before = groups;
    if (prune) groups.clear();
    for_each_entry(wanted, kind == GroupKind::host ? "host_groups" : "target_groups",
                   kind == GroupKind::host ? "name members" : "name members host_rules", [&](const Params& group) {
                       const std::string name = group.text("name");
                       if (find_named(groups, name) == nullptr) must(stmf::create_group(config, kind, name));
                       for (const std::string& typed : group.texts("members")) {
                           const std::string member = device_name(typed);
                           const auto held_by = stmf::group_of(groups, member);
                           if (held_by && held_by != name)
                               refuse(Errc::exists, "{} is in group {}; --prune would move it", member, *held_by);
                           if (!held_by) must(stmf::add_member(config, kind, name, member));
                       }
                       if (group.has("host_rules")) must(stmf::set_host_rules(config, name, host_rules_in(group)));
                   });
    note_differences(kind == GroupKind::host ? "host group" : "target group", before, groups, lines);
}

std::set<std::string> view_lines(const stmf::Config& config) {
    std::set<std::string> lines;
    for (const auto& [guid, views] : config.views) {
        for (const stmf::View& view : views) {
            lines.insert(fmt::format("view of {}: LUN {}, host group {}, target group {}{}", guid.text(), view.lun,
                                     view.host_group.value_or("All"), view.target_group.value_or("All"),
                                     view.read_only ? ", read-only" : ""));
        }
    }
    return lines;
}

void reconcile_views(stmf::Config& config, const Params& wanted, bool prune, Lines& lines) {
    struct Wanted {
        base::Guid guid;
        stmf::View view;
    };
    constexpr std::string_view members = "guid host_group target_group lun read_only";
    const auto read = [](const Params& entry) {
        return Wanted{guid_named(entry.text("guid")),
                      {0, entry.optional_text("host_group"), entry.optional_text("target_group"),
                       static_cast<scsi::Lun>(entry.number("lun", scsi::max_lun)), entry.flag("read_only")}};
    };
    const auto same_groups = [](const stmf::View& one, const stmf::View& other) {
        return one.host_group == other.host_group && one.target_group == other.target_group;
    };
    const std::set<std::string> before = view_lines(config);
    std::map<base::Guid, std::vector<stmf::View>> listed;
    for_each_entry(wanted, "views", members,
                   [&](const Params& entry) { listed[read(entry).guid].push_back(read(entry).view); });

    // Views that are to go or to move are taken out first, so that two units can trade numbers.
    for (const auto& of_lu : stmf::GuidMap<std::vector<stmf::View>>(config.views)) {
        const std::vector<stmf::View>& stated = listed[of_lu.first];
        for (const stmf::View& view : of_lu.second) {
            const auto match =
                std::find_if(stated.begin(), stated.end(), [&](auto& one) { return same_groups(one, view); });
            if (match == stated.end() ? prune : match->lun != view.lun || match->read_only != view.read_only)
                must(stmf::remove_view(config, of_lu.first, view.entry));
        }
    }
    stmf::ViewsByLun by_lun(config);
    for_each_entry(wanted, "views", members, [&](const Params& entry) {
        const Wanted one = read(entry);
        const std::vector<stmf::View> views = config.views.copy_of(one.guid);
        const auto same = [&](const stmf::View& view) {
            return same_groups(one.view, view) && view.lun == one.view.lun;
        };
        if (std::none_of(views.begin(), views.end(), same)) must(stmf::add_view(config, one.guid, one.view, by_lun));
        must(stmf::check_groups(config, one.view));  // Its groups may have been pruned.
    });

    const std::set<std::string> after = view_lines(config);
    for (const std::string& line : before) {
        if (!after.contains(line)) lines.push_back("- " + line);
    }
    for (const std::string& line : after) {
        if (!before.contains(line)) lines.push_back("+ " + line);
    }
}

void reconcile_target(IscsiConfig& iscsi, const Params& entry, bool prune) {
    const std::string name = target_name(entry.text("name"));
    if (find_named(iscsi.targets, name) == nullptr) create_target(iscsi, name, {});
    TargetChange change = target_change_in(entry);
    if (prune) change.access = whole_access_in(entry);
    modify_target(iscsi, name, change);
}

template <class Entry>
void keep_only_listed(std::vector<Entry>& entries, const std::vector<Params>& listed) {
    std::set<std::string> names;
    for (const Params& entry : listed) names.insert(folded_name(entry.text("name")));
    std::erase_if(entries, [&](const Entry& entry) { return !names.contains(entry.name); });
}

}  // namespace

std::vector<stmf::HostRule> host_rules_in(const Params& group) {
    std::vector<stmf::HostRule> rules;
    for (const Params& rule : group.objects("host_rules")) {
        rule.allow_only("pattern host_group");
        rules.push_back({folded_name(rule.text("pattern")), rule.text("host_group")});
    }
    return rules;
}

Lines reconcile(stmf::Config& config, IscsiConfig& iscsi, const Params& wanted, bool prune) {
    Lines lines;
    reconcile_groups(config, GroupKind::host, wanted, prune, lines);
    reconcile_groups(config, GroupKind::target, wanted, prune, lines);
    reconcile_views(config, wanted, prune, lines);

    const IscsiConfig before = iscsi;
    reconcile_portal_groups(iscsi, wanted, config.pairing.node, prune);
    for_each_entry(wanted, "targets", target_members,
                   [&](const Params& target) { reconcile_target(iscsi, target, prune); });
    for_each_entry(wanted, "initiators", "name chap_user chap_secret chap_secret_set short_secret",
                   [&](const Params& initiator) {
                       const std::string name = initiator.text("name");
                       const bool known = find_named(iscsi.initiators, folded_name(name)) != nullptr;
                       (known ? modify_initiator : create_initiator)(iscsi, name, chap_in(initiator));
                   });
    if (prune) keep_only_listed(iscsi.targets, wanted.objects("targets"));
    if (prune) keep_only_listed(iscsi.initiators, wanted.objects("initiators"));
    reconcile_tags(iscsi, before, wanted, config.pairing.node);
    const Params defaults = wanted.object("defaults");
    defaults.allow_only("auth chap_user chap_secret chap_secret_set short_secret isns isns_servers allow accounts");
    DefaultsChange change = defaults_change_in(defaults);
    if (prune && wanted.has("defaults")) change.access = whole_access_in(defaults);
    modify_defaults(iscsi, change);

    note_differences("portal group", before.portal_groups, iscsi.portal_groups, lines);
    note_differences("target", before.targets, iscsi.targets, lines);
    note_differences("initiator", before.initiators, iscsi.initiators, lines);
    if (iscsi.peer != before.peer) lines.push_back(fmt::format("~ portals of node {}", 1 - config.pairing.node));
    if (iscsi.default_auth != before.default_auth || iscsi.discovery_chap != before.discovery_chap ||
        iscsi.discovery_access != before.discovery_access || iscsi.isns != before.isns ||
        iscsi.isns_servers != before.isns_servers) {
        lines.emplace_back("~ defaults");
    }
    return lines;
}

}  // namespace stmfd
