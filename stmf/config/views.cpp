#include "stmf/config/views.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <bitset>

#include "base/strings/text.hpp"
#include "scsi/iscsi_name.hpp"
#include "stmf/config/groups.hpp"

namespace stmf {
namespace {

using base::Errc;
using base::Error;
using GroupName = std::optional<std::string>;

bool admits(const GroupName& of_view, const GroupName& group) { return !of_view || of_view == group; }

Error lun_in_use() { return {Errc::lun_in_use, "LUN already in use"}; }

}  // namespace

GroupName group_of(const std::vector<Group>& groups, const std::string& member) {
    for (const Group& group : groups) {
        if (std::find(group.members.begin(), group.members.end(), member) != group.members.end()) return group.name;
    }
    return std::nullopt;
}

SessionGroups groups_of_session(const Config& config, const std::string& host, const std::string& target) {
    const GroupName target_group = group_of(config.target_groups, target);
    const GroupName ruled = group_by_rule(config, host, target_group);
    return {ruled ? ruled : group_of(config.host_groups, host), target_group};
}

GroupName group_by_rule(const Config& config, const std::string& host, const GroupName& target_group) {
    const Group* group = target_group ? find_group(config.target_groups, *target_group) : nullptr;
    if (group == nullptr) return std::nullopt;
    for (const HostRule& rule : group->host_rules) {
        if (scsi::matches_name(rule.pattern, host)) return rule.host_group;
    }
    return std::nullopt;
}

bool shows(const View& view, const SessionGroups& session) {
    return admits(view.host_group, session.host) && admits(view.target_group, session.target);
}

std::vector<LuView> visible_views(const Config& config, const SessionGroups& session) {
    std::vector<LuView> visible;
    for (const auto& [guid, views] : config.views) {
        for (const View& view : views) {
            if (shows(view, session)) visible.push_back({guid, view});
        }
    }
    std::sort(visible.begin(), visible.end(),
              [](const LuView& one, const LuView& other) { return one.view.lun < other.view.lun; });
    return visible;
}

bool may_discover(const Config& config, const std::string& initiator, const std::string& target) {
    const auto [host_group, target_group] = groups_of_session(config, scsi::configured_name(initiator), target);
    bool has_views = false;
    for (const auto& [guid, views] : config.views) {
        for (const View& view : views) {
            if (!admits(view.target_group, target_group)) continue;
            if (admits(view.host_group, host_group)) return true;
            has_views = true;
        }
    }
    return !has_views;
}

bool overlap(const View& one, const View& other) {
    return (!other.host_group || admits(one.host_group, other.host_group)) &&
           (!other.target_group || admits(one.target_group, other.target_group));
}

base::Result<void> check_groups(const Config& config, const View& view) {
    if (view.host_group && find_group(config.host_groups, *view.host_group) == nullptr) {
        return Error{Errc::invalid_host_group, "invalid host group"};
    }
    if (view.target_group && find_group(config.target_groups, *view.target_group) == nullptr) {
        return Error{Errc::invalid_target_group, "invalid target group"};
    }
    return {};
}

std::bitset<scsi::max_lun + 1> luns_in_use(const Config& config, std::span<const View> views) {
    std::bitset<scsi::max_lun + 1> used;
    for (const auto& [guid, others] : config.views) {
        for (const View& other : others) {
            if (std::ranges::any_of(views, [&](const View& view) { return overlap(view, other); })) used.set(other.lun);
        }
    }
    return used;
}

base::Result<scsi::Lun> choose_lun(const Config& config, const View& view, std::optional<scsi::Lun> lun) {
    if (const auto named = check_groups(config, view); !named) return named.error();
    if (lun > scsi::max_lun) {
        return Error{Errc::invalid_argument, fmt::format("{}: Logical unit number must be less than 16384", *lun)};
    }
    const auto used = luns_in_use(config, {&view, 1});
    for (scsi::Lun free = lun.value_or(0); free <= lun.value_or(scsi::max_lun); ++free) {
        if (!used[free]) return free;
    }
    return lun_in_use();
}

// COMSTAR reports that the LUN is in use only if the LU has no view for the same hosts.
base::Result<View> add_view_at(Config& config, const base::Guid& guid, View view, const base::Result<scsi::Lun>& lun) {
    std::vector<View> views = config.views.copy_of(guid);
    for (const View& other : views) {
        if (overlap(view, other)) return Error{Errc::view_conflict, "view entry exists"};
    }
    if (!lun) return lun.error();
    view.lun = *lun;
    view.entry = 0;
    while (view.entry < views.size() && views[view.entry].entry == view.entry) ++view.entry;
    views.insert(views.begin() + view.entry, view);
    config.views.set(guid, std::move(views));
    return view;
}

base::Result<View> add_view(Config& config, const base::Guid& guid, View view, std::optional<scsi::Lun> lun) {
    const auto chosen = choose_lun(config, view, lun);
    if (!chosen && chosen.error().code != Errc::lun_in_use) return chosen.error();
    return add_view_at(config, guid, std::move(view), chosen);
}

base::Result<View> add_view(Config& config, const base::Guid& guid, View view, ViewsByLun& by_lun) {
    if (const auto named = check_groups(config, view); !named) return named.error();
    base::Result<scsi::Lun> lun = view.lun;
    if (by_lun.holder_of(view) != nullptr) lun = lun_in_use();
    auto added = add_view_at(config, guid, std::move(view), lun);
    if (added) by_lun.add({guid, *added});
    return added;
}

base::Result<void> remove_view(Config& config, const base::Guid& guid, std::optional<std::uint32_t> entry) {
    const std::string name = base::lower_case(guid.text());
    std::vector<View> views = config.views.copy_of(guid);
    if (views.empty()) return Error{Errc::not_found, name + ": no views found"};
    if (std::erase_if(views, [&](const View& view) { return !entry || view.entry == *entry; }) == 0) {
        return Error{Errc::not_found, fmt::format("{}: {}: not found", name, entry.value_or(0))};
    }
    views.empty() ? config.views.erase(guid) : config.views.set(guid, std::move(views));
    return {};
}

}  // namespace stmf
