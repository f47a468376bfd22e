#include "stmf/replication/framework_schema.hpp"

#include <sstream>

#include <fmt/core.h>

#include <nlohmann/json.hpp>

#include "base/strings/json_depth.hpp"
#include "stmf/replication/view_objects.hpp"

namespace stmf {
namespace {

constexpr std::array group_kinds{GroupKind::host, GroupKind::target};

std::string_view group_prefix(GroupKind kind) { return kind == GroupKind::host ? "host-group" : "target-group"; }
std::string_view member_prefix(GroupKind kind) { return kind == GroupKind::host ? "hg-member" : "tg-member"; }

// A pattern has no space, and a group's name no line end.
std::string text_of_rules(const Group& group) {
    std::string text;
    for (const HostRule& rule : group.host_rules) text += fmt::format("{} {}\n", rule.pattern, rule.host_group);
    return text;
}

std::vector<HostRule> parse_rules(const std::string& text) {
    std::vector<HostRule> rules;
    std::istringstream lines(text);
    for (HostRule rule; std::getline(lines, rule.pattern, ' ') && std::getline(lines, rule.host_group);)
        rules.push_back(rule);
    return rules;
}

// A target group that is to go loses its rules first, so that their host groups can go too.
void set_rules(Config& config, const ObjectChanges& changes, Obstacles& obstacles) {
    for (const auto& [key, text] : changes) {
        if (kind_of(key) != group_prefix(GroupKind::target)) continue;
        const auto set = set_host_rules(config, std::string(name_in(key)), parse_rules(text.value_or("")));
        if (!set && text) obstacles.try_emplace(key, Obstacle{set.error().message});
    }
}

// Lists everything but the views.
ObjectTexts list_settings(const Config& config) {
    ObjectTexts texts;
    for (const GroupKind kind : group_kinds) {
        for (const Group& group : groups_in(config, kind)) {
            texts[group_key(kind, group.name)] = text_of_rules(group);
            for (const std::string& member : group.members) texts[member_key(kind, member)] = group.name;
        }
    }
    if (const Defaults& defaults = config.defaults; defaults != Defaults{}) {
        texts[defaults_key] = nlohmann::json{{"lus_start_offline", defaults.lus_start_offline},
                                             {"targets_start_offline", defaults.targets_start_offline},
                                             {"management_url", defaults.management_url}}
                                  .dump();
    }
    return texts;
}

std::optional<Defaults> parse_defaults(const std::string& text) {
    if (base::is_too_deep(text)) return std::nullopt;
    try {
        const auto json = nlohmann::json::parse(text);
        const Defaults defaults{json.at("lus_start_offline"), json.at("targets_start_offline"),
                                json.at("management_url")};
        const bool is_valid = !!lu::validate({.size_bytes = 1U << 20, .management_url = defaults.management_url});
        return is_valid ? std::optional(defaults) : std::nullopt;
    } catch (const nlohmann::json::exception&) {
        return std::nullopt;
    }
}

void add_groups_and_move_members(Config& config, GroupKind kind, const ObjectChanges& changes, Obstacles& obstacles) {
    for (const auto& [key, text] : changes) {
        if (kind_of(key) != group_prefix(kind) || !text) continue;
        const auto made = create_group(config, kind, std::string(name_in(key)));
        if (!made && made.error().code != base::Errc::exists) obstacles[key] = unreadable_object();
    }
    const auto is_member = [&](const auto& change) { return kind_of(change.first) == member_prefix(kind); };
    if (std::ranges::none_of(changes, is_member)) return;

    std::map<std::string_view, Group*> groups;
    for (Group& group : groups_in(config, kind)) {
        std::erase_if(group.members, [&](const auto& member) { return changes.contains(member_key(kind, member)); });
        groups[group.name] = &group;
    }
    for (const auto& change : changes) {
        const auto& [key, group] = change;
        if (!is_member(change) || !group) continue;
        if (const auto found = groups.find(*group); found != groups.end()) {
            found->second->members.emplace_back(name_in(key));
        } else {
            obstacles[key] = {fmt::format("it has no group {}", *group)};
        }
    }
}

// The peer removed the members and the views of a group with it or before it, so any that are left are this node's.
void remove_groups(Config& config, GroupKind kind, const ObjectChanges& changes, Obstacles& obstacles) {
    for (const auto& [key, text] : changes) {
        const std::string name(name_in(key));
        const bool is_removal = kind_of(key) == group_prefix(kind) && !text;
        const Group* group = is_removal ? find_group(groups_in(config, kind), name) : nullptr;
        if (group == nullptr) continue;
        if (!group->members.empty() || !delete_group(config, kind, name)) {
            obstacles[key] = {"it still has a member or a view for that group"};
        }
    }
}

}  // namespace

std::string group_key(GroupKind kind, const std::string& name) {
    return fmt::format("{}:{}", group_prefix(kind), name);
}

std::string member_key(GroupKind kind, const std::string& member) {
    return fmt::format("{}:{}", member_prefix(kind), member);
}

bool FrameworkSchema::knows(std::string_view key) const {
    const auto is_of_kind = [&](GroupKind kind) {
        return !name_in(key).empty() && (kind_of(key) == group_prefix(kind) || kind_of(key) == member_prefix(kind));
    };
    return is_view_key(key) || key == defaults_key || std::ranges::any_of(group_kinds, is_of_kind);
}

ObjectTexts FrameworkSchema::list(const Config& config) const {
    ObjectTexts texts = list_settings(config);
    for (const auto& [guid, views] : config.views) list_views(config, guid, texts);
    return texts;
}

ObjectTexts FrameworkSchema::read(const Config& config, const ObjectKeys& keys) const {
    ObjectTexts texts = std::ranges::all_of(keys, is_view_key) ? ObjectTexts() : list_settings(config);
    std::optional<base::Guid> last;
    for (const std::string& key : keys) {
        const auto guid = lu_of_view(key);
        if (guid && std::exchange(last, guid) != guid) list_views(config, *guid, texts);
    }
    return texts;
}

ObjectChanges FrameworkSchema::changes(const Config& before, const Config& after) const {
    const bool settings_differ = before.host_groups != after.host_groups ||
                                 before.target_groups != after.target_groups || before.defaults != after.defaults;
    ObjectTexts old = settings_differ ? list_settings(before) : ObjectTexts();
    ObjectTexts now = settings_differ ? list_settings(after) : ObjectTexts();
    for (const base::Guid& guid : after.views.changed_since(before.views)) {
        list_views(before, guid, old);
        list_views(after, guid, now);
    }
    return changes_between(old, now);
}

Obstacles FrameworkSchema::apply(Config& config, const ObjectChanges& changes) const {
    Obstacles obstacles;
    if (const auto change = changes.find(defaults_key); change != changes.end()) {
        const auto defaults = change->second ? parse_defaults(*change->second) : Defaults{};
        if (!defaults) obstacles[defaults_key] = unreadable_object();
        config.defaults = defaults.value_or(config.defaults);
    }
    for (const GroupKind kind : group_kinds) add_groups_and_move_members(config, kind, changes, obstacles);
    set_rules(config, changes, obstacles);
    obstacles.merge(apply_views(config, changes));
    for (const GroupKind kind : group_kinds) remove_groups(config, kind, changes, obstacles);
    return obstacles;
}

void FrameworkSchema::sort(Config& config) const {
    for (const GroupKind kind : group_kinds) {
        std::vector<Group>& groups = groups_in(config, kind);
        if (!std::ranges::is_sorted(groups, {}, &Group::name)) std::ranges::sort(groups, {}, &Group::name);
        for (Group& group : groups) std::ranges::sort(group.members);
    }
}

// Each node may have given the same entry number to another view, so views agree if their LUNs do.
bool FrameworkSchema::agree(std::string_view key, const std::string& one, const std::string& other) const {
    return is_view_key(key) ? lun_in_view(one) == lun_in_view(other) : one == other;
}

std::string FrameworkSchema::describe(std::string_view key, const std::string& text) const {
    if (is_view_key(key)) return fmt::format("LUN {}", lun_in_view(text));
    if (key == defaults_key) return text;
    if (kind_of(key) == group_prefix(GroupKind::target) && !text.empty()) {
        std::string rules = "the host rules";
        for (const HostRule& rule : parse_rules(text)) rules += fmt::format(" {}={}", rule.pattern, rule.host_group);
        return rules;
    }
    return text.empty() ? "the group" : "group " + text;
}

}  // namespace stmf
