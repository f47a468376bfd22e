#pragma once

#include "stmf/config/config.hpp"

// These functions apply COMSTAR's rules for host groups and target groups. Members must be given in their canonical
// spelling.
namespace stmf {

enum class GroupKind : std::uint8_t { host, target };

std::vector<Group>& groups_in(Config& config, GroupKind kind);
const std::vector<Group>& groups_in(const Config& config, GroupKind kind);
const Group* find_group(const std::vector<Group>& groups, std::string_view name);

base::Result<void> create_group(Config& config, GroupKind kind, const std::string& name);
base::Result<void> delete_group(Config& config, GroupKind kind, const std::string& name);
base::Result<void> add_member(Config& config, GroupKind kind, const std::string& group, const std::string& member);
base::Result<void> remove_member(Config& config, GroupKind kind, const std::string& group, const std::string& member);
base::Result<void> set_host_rules(Config& config, const std::string& target_group, std::vector<HostRule> rules);

}  // namespace stmf
