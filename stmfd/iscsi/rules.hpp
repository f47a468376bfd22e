#pragma once

#include "stmfd/iscsi/config.hpp"

// These functions apply itadm's rules, with its messages. They take names as typed, and throw a Refusal for any error.
namespace stmfd {

// In these changes, a field that is unset stays as it is, and "none" clears an alias or a user.
struct ChapChange {
    std::optional<std::string> user;
    std::optional<std::string> secret;
    // RFC 7143 asks for 12 bytes, but hosts that come from another target may have fewer.
    bool may_be_short = false;
};

struct AccountChange {
    ChapChange chap;
    std::string host;
    ChapChange mutual;
};

// Each list replaces the old one. An account whose secret is unset keeps the one that it had.
struct AccessChange {
    std::optional<std::vector<std::string>> allowed;
    std::optional<std::vector<AccountChange>> accounts;
};

struct TargetChange {
    std::optional<std::string> new_name;
    std::optional<std::string> alias;
    std::optional<std::string> auth;
    std::optional<std::vector<std::string>> portal_groups;
    ChapChange chap;
    AccessChange access;
};

struct DefaultsChange {
    std::optional<std::string> auth;
    ChapChange discovery;
    std::optional<bool> isns;
    std::optional<std::vector<base::Endpoint>> isns_servers;
    AccessChange access;
};

void create_target(IscsiConfig& config, const std::string& name, const TargetChange& change);
// The target gets the portal groups of the same names as on the peer. Where this node lacks one, it has no such port
// until that group is made: the default portal might be on a network that the operator meant to keep out.
void use_peers_portal_groups(IscsiConfig& config, TargetEntry& target);
void modify_target(IscsiConfig& config, const std::string& name, const TargetChange& change);
void delete_target(IscsiConfig& config, const std::string& name);

// In these two, an unset target stands for discovery. An account is known by its user and its host.
void set_account(IscsiConfig& config, const std::optional<std::string>& target, const AccountChange& change);
void remove_account(IscsiConfig& config, const std::optional<std::string>& target, const std::string& user,
                    const std::string& host);

void check_tags(const TargetPorts& ports);
// Returns the tags that the peer of a joined pair uses for the target, or would use on its default portal.
std::set<std::uint16_t> tags_on_peer(const IscsiConfig& config, const std::string& target);

void create_portal_group(IscsiConfig& config, const PortalGroupEntry& group);
// With `force`, the group is also removed from the targets that use it.
void delete_portal_group(IscsiConfig& config, const std::string& name, bool force);

void create_initiator(IscsiConfig& config, const std::string& name, const ChapChange& change);
void modify_initiator(IscsiConfig& config, const std::string& name, const ChapChange& change);
void delete_initiator(IscsiConfig& config, const std::string& name);

void modify_defaults(IscsiConfig& config, const DefaultsChange& change);
void change_chap(target::Credentials& credentials, const ChapChange& change);

}  // namespace stmfd
