#include "stmf/config/groups.hpp"

#include <algorithm>

#include "base/strings/input.hpp"
#include "base/strings/text.hpp"
#include "scsi/iscsi_name.hpp"
#include "stmf/config/views.hpp"

namespace stmf {
namespace {

using base::Errc;
using base::Error;

constexpr std::size_t max_name_bytes = 255;

template <class Groups>
auto* find_in(Groups& groups, std::string_view name) {
    const auto found = std::find_if(groups.begin(), groups.end(), [&](const Group& one) { return one.name == name; });
    return found == groups.end() ? nullptr : &*found;
}

Error no_such_group(const std::string& name) { return {Errc::group_not_found, name + ": not found"}; }

bool used_by_a_view(const Config& config, GroupKind kind, const std::string& name) {
    for (const auto& [guid, views] : config.views) {
        for (const View& view : views) {
            if ((kind == GroupKind::host ? view.host_group : view.target_group) == name) return true;
        }
    }
    return false;
}

}  // namespace

std::vector<Group>& groups_in(Config& config, GroupKind kind) {
    return kind == GroupKind::host ? config.host_groups : config.target_groups;
}

const std::vector<Group>& groups_in(const Config& config, GroupKind kind) {
    return kind == GroupKind::host ? config.host_groups : config.target_groups;
}

const Group* find_group(const std::vector<Group>& groups, std::string_view name) { return find_in(groups, name); }

base::Result<void> create_group(Config& config, GroupKind kind, const std::string& name) {
    if (name.empty() || name.size() > max_name_bytes || name.starts_with('*') || !base::is_utf8(name) ||
        base::printable(name) != name) {
        return Error{Errc::invalid_argument,
                     "invalid group name: give 1 to 255 bytes of UTF-8, with no control character and no leading *"};
    }
    std::vector<Group>& groups = groups_in(config, kind);
    if (find_group(groups, name) != nullptr) return Error{Errc::exists, name + ": already exists"};
    groups.push_back({name, {}});
    return {};
}

base::Result<void> delete_group(Config& config, GroupKind kind, const std::string& name) {
    std::vector<Group>& groups = groups_in(config, kind);
    if (find_group(groups, name) == nullptr) return Error{Errc::not_found, name + ": not found"};
    if (used_by_a_view(config, kind, name)) {
        return Error{Errc::group_in_use, name + ": group is in use by existing view entry"};
    }
    for (const Group& targets : config.target_groups) {
        if (kind == GroupKind::host && std::ranges::count(targets.host_rules, name, &HostRule::host_group) != 0) {
            return Error{Errc::group_in_use, name + ": group is in use by a host rule of target group " + targets.name};
        }
    }
    std::erase_if(groups, [&](const Group& group) { return group.name == name; });
    return {};
}

base::Result<void> add_member(Config& config, GroupKind kind, const std::string& group, const std::string& member) {
    std::vector<Group>& groups = groups_in(config, kind);
    Group* found = find_in(groups, group);
    if (found == nullptr) return no_such_group(group);
    if (group_of(groups, member)) return Error{Errc::exists, member + ": already exists"};
    found->members.push_back(member);
    return {};
}

base::Result<void> remove_member(Config& config, GroupKind kind, const std::string& group, const std::string& member) {
    Group* found = find_in(groups_in(config, kind), group);
    if (found == nullptr) return no_such_group(group);
    if (std::erase(found->members, member) == 0) return Error{Errc::member_not_found, member + ": not found"};
    return {};
}

base::Result<void> set_host_rules(Config& config, const std::string& target_group, std::vector<HostRule> rules) {
    constexpr std::size_t max_rules = 1024;
    Group* found = find_in(config.target_groups, target_group);
    if (found == nullptr) return no_such_group(target_group);
    if (rules.size() > max_rules) return Error{Errc::invalid_argument, "a target group has at most 1024 host rules"};
    for (const HostRule& rule : rules) {
        if (rule.pattern.empty() || !scsi::is_iscsi_name(rule.pattern)) {
            return Error{
                Errc::invalid_argument,
                "'" + rule.pattern + "' is no pattern for hosts' names; give one such as iqn.2026-01.com.example:web*"};
        }
        if (find_group(config.host_groups, rule.host_group) == nullptr) {
            return Error{Errc::invalid_host_group,
                         "there is no host group " + rule.host_group + "; make it with create-hg"};
        }
    }
    found->host_rules = std::move(rules);
    return {};
}

}  // namespace stmf
