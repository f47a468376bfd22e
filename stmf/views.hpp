#pragma once

#include "stmf/config.hpp"

// Which host sees which logical unit, through which target.
namespace stmf {

// The name of the group that holds `member`, if one does.
std::optional<std::string> group_of(const std::vector<Group>& groups, const std::string& member);

// What a host of one group, or of none, sees through a target of one group, or of none. In order of LUN.
std::vector<std::pair<scsi::Lun, base::Guid>> visible_luns(const Config& config,
                                                           const std::optional<std::string>& host_group,
                                                           const std::optional<std::string>& target_group);

// False if the target has views and all of them are for other hosts.
bool may_discover(const Config& config, const std::string& initiator, const std::string& target);

}  // namespace stmf
