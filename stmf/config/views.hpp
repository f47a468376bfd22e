#pragma once

#include <bitset>
#include <span>

#include "stmf/config/config.hpp"
#include "stmf/config/views_by_lun.hpp"

// Views decide which host sees which logical unit, through which target.
namespace stmf {

// Returns the name of the group that holds `member`, if one does.
std::optional<std::string> group_of(const std::vector<Group>& groups, const std::string& member);

// The groups that decide what a session sees. An unset one stands for a host or a target that is in no group.
struct SessionGroups {
    std::optional<std::string> host;
    std::optional<std::string> target;

    bool operator<(const SessionGroups& other) const {
        return std::tie(host, target) < std::tie(other.host, other.target);
    }
};

// In these two, `host` is a configured name.
SessionGroups groups_of_session(const Config& config, const std::string& host, const std::string& target);
// Returns the host group that a rule of the target group gives the host, if one does.
std::optional<std::string> group_by_rule(const Config& config, const std::string& host,
                                         const std::optional<std::string>& target_group);

bool shows(const View& view, const SessionGroups& session);
// They come in order of LUN.
std::vector<LuView> visible_views(const Config& config, const SessionGroups& session);

// Returns false if the target has views and all of them are for other hosts.
bool may_discover(const Config& config, const std::string& initiator, const std::string& target);

// Returns true if some host could be shown both views through some target.
bool overlap(const View& one, const View& other);
// Fails unless the groups that `view` names exist.
base::Result<void> check_groups(const Config& config, const View& view);
// Returns the LUNs of the views that overlap any of `views`.
std::bitset<scsi::max_lun + 1> luns_in_use(const Config& config, std::span<const View> views);

// Returns `lun` if no view that overlaps `view` uses it. Without `lun`, returns the lowest LUN that is free in that
// sense.
base::Result<scsi::Lun> choose_lun(const Config& config, const View& view, std::optional<scsi::Lun> lun);

// Adds a view with the groups of `view`, and returns it with its entry number and LUN. The LU need not exist.
base::Result<View> add_view(Config& config, const base::Guid& guid, View view, std::optional<scsi::Lun> lun);
// Adds a view with the groups and the LUN of `view`, and keeps `by_lun` up to date.
base::Result<View> add_view(Config& config, const base::Guid& guid, View view, ViewsByLun& by_lun);
// This is for a caller that has checked the groups, and has found a free LUN or the reason why there is none.
base::Result<View> add_view_at(Config& config, const base::Guid& guid, View view, const base::Result<scsi::Lun>& lun);
// Removes one view of the LU, or all of its views if `entry` is unset.
base::Result<void> remove_view(Config& config, const base::Guid& guid, std::optional<std::uint32_t> entry);

}  // namespace stmf
