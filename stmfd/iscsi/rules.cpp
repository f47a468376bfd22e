#include "stmfd/iscsi/rules.hpp"

#include <set>

#include "base/strings/text.hpp"
#include "stmfd/parsing/names.hpp"
#include "stmfd/refusal.hpp"

namespace stmfd {
namespace {

using base::Errc;

constexpr std::size_t max_targets = 4095;
constexpr std::size_t max_access_rules = 1024;
constexpr std::size_t max_isns_servers = 8;
constexpr std::size_t max_text_bytes = 255;
constexpr std::size_t min_secret_bytes = 12;
constexpr std::uint16_t first_tag = 2;

std::string one_line(std::string_view what, const std::string& text) {
    if (text.size() > max_text_bytes || base::printable(text) != text) {
        refuse(Errc::invalid_argument, "Invalid {}: give at most 255 bytes, with no control character", what);
    }
    return text;
}

std::string line_or_none(std::string_view what, const std::string& text) {
    return text == "none" ? "" : one_line(what, text);
}

// Returns `wanted` if the target may have it as a new tag, and otherwise the lowest from `first` that it may. In a
// joined pair node 0 takes odd tags and node 1 even ones, so that they never choose the same, even while apart.
std::uint16_t free_tag(const IscsiConfig& config, const TargetEntry& target, std::uint64_t wanted,
                       std::uint16_t first) {
    std::set<std::uint16_t> used = tags_on_peer(config, target.name);
    used.insert(target.ports.default_tag);
    for (const TargetPorts::Tag& tag : target.ports.tags) used.insert(tag.tag);
    const auto is_free = [&](std::uint64_t tag) {
        return tag >= first && tag <= UINT16_MAX && !used.contains(static_cast<std::uint16_t>(tag)) &&
               tag % 2 != config.joined_as;
    };
    if (is_free(wanted)) return static_cast<std::uint16_t>(wanted);
    for (std::uint16_t tag = first; tag != 0; ++tag) {
        if (is_free(tag)) return tag;
    }
    refuse(Errc::no_space, "Target {} has no portal group tag left; use fewer portal groups", target.name);
}

// A portal group keeps the tag that it has, since hosts know the target's ports by their tags.
void set_portal_groups(const IscsiConfig& config, TargetEntry& target, const std::vector<std::string>& names) {
    std::vector<TargetPorts::Tag>& all = target.ports.tags;
    std::vector<TargetPorts::Tag> kept;
    for (const std::string& name : names) {
        if (std::ranges::count(kept, name, &TargetPorts::Tag::portal_group) != 0) continue;
        if (std::ranges::count(all, name, &TargetPorts::Tag::portal_group) == 0) {
            all.push_back({name, free_tag(config, target, base::parse_number(name).value_or(0), first_tag)});
        }
        kept.push_back(*std::ranges::find(all, name, &TargetPorts::Tag::portal_group));
    }
    all = std::move(kept);
}

// The peer keeps its portal groups for the target, instead of taking it for a new one.
void rename_on_peer(NodePortals& peer, const std::string& name, const std::string& new_name) {
    auto ports = peer.ports.extract(name);
    if (ports) peer.ports[new_name] = ports.mapped();
}

std::vector<std::string> canonical_rules(const std::vector<std::string>& typed) {
    if (typed.size() > max_access_rules) refuse(Errc::no_space, "A target has at most {} rules", max_access_rules);
    std::vector<std::string> rules;
    for (const std::string& text : typed) {
        const auto rule = target::canonical_rule(base::trimmed(text));
        if (!rule || rule->empty()) {
            refuse(Errc::invalid_argument,
                   "Invalid rule '{}': give an address, a network such as 192.0.2.0/24, or a pattern such as "
                   "iqn.2026-01.com.example:*",
                   text);
        }
        if (std::ranges::count(rules, *rule) == 0) rules.push_back(*rule);
    }
    if (std::ranges::count_if(rules, [](const std::string& rule) { return rule.starts_with('!'); }) > 1) {
        refuse(Errc::invalid_argument,
               "Invalid rules: one match lets a host in, so two that begin with ! keep nobody out; list the hosts to "
               "let in");
    }
    return rules;
}

auto find_account(auto& accounts, const std::string& user, const std::string& host) {
    return std::ranges::find_if(accounts, [&](const target::Account& one) {
        return one.credentials.user == user && one.host == folded_name(host);
    });
}

// Puts the changed account into `accounts`. What the change leaves unset is taken from `before`.
void put_account(std::vector<target::Account>& accounts, const std::vector<target::Account>& before,
                 const AccountChange& change) {
    const std::string user = one_line("CHAP user", change.chap.user.value_or(""));
    if (user.empty()) refuse(Errc::invalid_argument, "An account needs a CHAP user");
    const auto old = find_account(before, user, change.host);
    target::Account account =
        old != before.end() ? *old : target::Account{{user}, change.host.empty() ? "" : initiator_name(change.host)};
    change_chap(account.credentials, {.secret = change.chap.secret, .may_be_short = change.chap.may_be_short});
    if (change.mutual.user != account.mutual.user)
        account.mutual = {one_line("CHAP user", change.mutual.user.value_or(""))};
    change_chap(account.mutual, {.secret = change.mutual.secret, .may_be_short = change.mutual.may_be_short});
    if (account.mutual.user.empty() && change.mutual.secret)
        refuse(Errc::invalid_argument, "A mutual secret needs a user");

    const auto place = find_account(accounts, user, change.host);
    if (place != accounts.end()) return void(*place = account);
    if (accounts.size() >= max_access_rules)
        refuse(Errc::no_space, "A target has at most {} accounts", max_access_rules);
    accounts.push_back(account);
}

void change_access(target::AccessRules& access, const AccessChange& change) {
    if (change.allowed) access.allowed = canonical_rules(*change.allowed);
    if (!change.accounts) return;
    const std::vector<target::Account> before = std::exchange(access.accounts, {});
    for (const AccountChange& account : *change.accounts) put_account(access.accounts, before, account);
}

target::AccessRules& access_of(IscsiConfig& config, const std::optional<std::string>& name) {
    if (!name) return config.discovery_access;
    TargetEntry* target = find_named(config.targets, folded_name(*name));
    if (target == nullptr) refuse(Errc::not_found, "Target {} not found", *name);
    return target->access;
}

void change_target(const IscsiConfig& config, TargetEntry& target, const TargetChange& change, bool creating) {
    if (change.alias) target.alias = line_or_none("alias", *change.alias);
    if (change.auth) target.auth = auth_named(*change.auth);
    change_chap(target.chap, change.chap);
    change_access(target.access, change.access);
    if (!change.portal_groups) return;

    std::vector<std::string> names = *change.portal_groups;
    if (names.size() == 1 && names[0] == "default") names.clear();
    for (const std::string& name : names) {
        if (find_named(config.portal_groups, name) != nullptr) continue;
        if (creating) refuse(Errc::group_not_found, "Invalid tpg-tag {}, tag not defined", name);
        refuse(Errc::group_not_found, "Invalid tpg-name {}: not defined", name);
    }
    set_portal_groups(config, target, names);
}

template <class Entries>
bool erase_named(Entries& entries, const std::string& name) {
    return std::erase_if(entries, [&](const auto& entry) { return entry.name == name; }) > 0;
}

}  // namespace

void change_chap(target::Credentials& credentials, const ChapChange& change) {
    if (change.user) credentials.user = line_or_none("CHAP user", *change.user);
    if (!change.secret) return;
    if (change.secret->size() < (change.may_be_short ? 1 : min_secret_bytes) ||
        change.secret->size() > max_text_bytes) {
        refuse(Errc::property_length, "Secret must be between 12 and 255 characters");
    }
    credentials.secret = *change.secret;
}

void modify_defaults(IscsiConfig& config, const DefaultsChange& change) {
    const ChapChange& discovery = change.discovery;
    if (change.auth) config.default_auth = auth_named(*change.auth);
    config.isns = change.isns.value_or(config.isns);
    config.isns_servers = change.isns_servers.value_or(config.isns_servers);
    if (config.isns_servers.size() > max_isns_servers) {
        refuse(Errc::invalid_argument, "Too many iSNS servers: give at most {}", max_isns_servers);
    }
    change_chap(config.discovery_chap, discovery);
    change_access(config.discovery_access, change.access);
    if (discovery.user == "none" && !discovery.secret) config.discovery_chap = {};
    if (!config.discovery_chap.secret.empty() && config.discovery_chap.user.empty()) {
        refuse(Errc::invalid_argument, "Discovery names no target, so its CHAP secret needs a user; add -u");
    }
}

void create_target(IscsiConfig& config, const std::string& name, const TargetChange& change) {
    TargetEntry target{target_name(name)};
    if (find_named(config.targets, target.name) != nullptr) {
        refuse(Errc::exists, "iSCSI target {} already configured", name);
    }
    if (config.targets.size() >= max_targets) refuse(Errc::no_space, "A node has at most {} targets", max_targets);
    target.ports.default_tag = 0;
    target.ports.default_tag = free_tag(config, target, 1, 1);
    change_target(config, target, change, true);
    config.targets.push_back(std::move(target));
}

void use_peers_portal_groups(IscsiConfig& config, TargetEntry& target) {
    const auto on_peer = config.peer.ports.find(target.name);
    if (on_peer == config.peer.ports.end()) return;
    std::vector<std::string> groups;
    for (const TargetPorts::Tag& tag : on_peer->second.tags) groups.push_back(tag.portal_group);
    set_portal_groups(config, target, groups);
}

std::set<std::uint16_t> tags_on_peer(const IscsiConfig& config, const std::string& target) {
    const auto found = config.peer.ports.find(target);
    if (found == config.peer.ports.end()) return {};
    std::set<std::uint16_t> tags = found->second.tags_in_use();
    tags.insert(found->second.default_tag);
    return tags;
}

void set_account(IscsiConfig& config, const std::optional<std::string>& target, const AccountChange& change) {
    if (!change.chap.secret) refuse(Errc::invalid_argument, "An account needs a secret; give -s or -S");
    std::vector<target::Account>& accounts = access_of(config, target).accounts;
    put_account(accounts, std::vector(accounts), change);
}

void remove_account(IscsiConfig& config, const std::optional<std::string>& target, const std::string& user,
                    const std::string& host) {
    std::vector<target::Account>& accounts = access_of(config, target).accounts;
    const auto found = find_account(accounts, user, host);
    if (found == accounts.end())
        refuse(Errc::not_found, "Account {} not found; see itadm list-access, and give --host if it has one", user);
    accounts.erase(found);
}

void check_tags(const TargetPorts& ports) {
    if (ports.default_tag == 0) refuse(Errc::invalid_argument, "the default portal needs a tag from 1 up");
    std::set<std::string> groups;
    for (const TargetPorts::Tag& tag : ports.tags) {
        if (tag.tag == 0 || !groups.insert(tag.portal_group).second) {
            refuse(Errc::invalid_argument, "each portal group is listed once, with a tag from 1 up");
        }
    }
}

void modify_target(IscsiConfig& config, const std::string& name, const TargetChange& change) {
    TargetEntry* target = find_named(config.targets, folded_name(name));
    if (target == nullptr) refuse(Errc::not_found, "Target {} not found", name);
    if (change.new_name) {
        const std::string new_name = target_name(*change.new_name);
        if (new_name != target->name && find_named(config.targets, new_name) != nullptr) {
            refuse(Errc::exists, "A target with name {} already exists", *change.new_name);
        }
        rename_on_peer(config.peer, target->name, new_name);
        target->name = new_name;
    }
    change_target(config, *target, change, false);
}

void delete_target(IscsiConfig& config, const std::string& name) {
    if (!erase_named(config.targets, folded_name(name))) refuse(Errc::not_found, "Target {} not found", name);
}

void create_portal_group(IscsiConfig& config, const PortalGroupEntry& group) {
    if (one_line("name", group.name).empty() || group.name.find(',') != std::string::npos) {
        refuse(Errc::invalid_argument, "Invalid name {}: a portal group needs a name without a comma", group.name);
    }
    if (find_named(config.portal_groups, group.name) != nullptr) {
        refuse(Errc::exists, "Target Portal Group {} already exists", group.name);
    }
    if (group.portals.empty()) refuse(Errc::invalid_argument, "A portal group needs at least one IP[:port]");
    config.portal_groups.push_back(group);

    std::set<std::string> portals;
    for (const PortalGroupEntry& each : config.portal_groups) {
        for (const target::Portal& portal : each.portals) {
            if (!portals.insert(portal.listen.text()).second) {
                refuse(Errc::busy, "Portal {} already in use", portal.listen.text());
            }
            if (portal.advertised && portal.advertised->is_any()) {
                refuse(Errc::invalid_argument, "Hosts cannot reach {}: advertise a real address",
                       portal.advertised->text());
            }
        }
    }
}

void delete_portal_group(IscsiConfig& config, const std::string& name, bool force) {
    if (!erase_named(config.portal_groups, name))
        refuse(Errc::not_found, "Target portal group {} does not exist", name);
    for (TargetEntry& target : config.targets) {
        const auto lost = std::erase_if(target.ports.tags, [&](const auto& tag) { return tag.portal_group == name; });
        if (lost > 0 && !force) {
            refuse(Errc::group_in_use, "Target portal group associated with one or more targets.  Cannot delete.");
        }
    }
}

void create_initiator(IscsiConfig& config, const std::string& name, const ChapChange& change) {
    target::Initiator initiator{initiator_name(name)};
    if (find_named(config.initiators, initiator.name) != nullptr) {
        refuse(Errc::exists, "Initiator {} already exists", name);
    }
    change_chap(initiator.credentials, change);
    config.initiators.push_back(std::move(initiator));
}

void modify_initiator(IscsiConfig& config, const std::string& name, const ChapChange& change) {
    target::Initiator* initiator = find_named(config.initiators, folded_name(name));
    if (initiator == nullptr) refuse(Errc::not_found, "Error, initiator {} not found", name);
    change_chap(initiator->credentials, change);
}

void delete_initiator(IscsiConfig& config, const std::string& name) {
    if (!erase_named(config.initiators, folded_name(name))) refuse(Errc::not_found, "Initiator {} not found", name);
}

}  // namespace stmfd
