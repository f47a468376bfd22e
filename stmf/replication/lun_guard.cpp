#include "stmf/replication/lun_guard.hpp"

#include <fmt/core.h>

#include "scsi/iscsi_name.hpp"
#include "stmf/config/views.hpp"
#include "stmf/replication/framework_schema.hpp"
#include "stmf/replication/view_objects.hpp"

namespace stmf {
namespace {

struct ShownDisk {
    base::Guid guid;
    std::string view_key;
};

std::map<scsi::Lun, ShownDisk> disks_shown(const Config& config, const std::string& host, const std::string& target) {
    std::map<scsi::Lun, ShownDisk> shown;
    for (const auto& [guid, view] : visible_views(config, groups_of_session(config, host, target))) {
        shown[view.lun] = {guid, view_key(guid, view)};
    }
    return shown;
}

std::set<std::pair<std::string, std::string>> hosts_and_targets(const std::vector<Login>& logins) {
    std::set<std::pair<std::string, std::string>> all;
    for (const Login& login : logins) all.emplace(scsi::configured_name(login.initiator), login.target);
    return all;
}

}  // namespace

Obstacles find_reused_luns(const Config& before, const Config& after, const ObjectChanges& made,
                           const LunCheck& check) {
    const auto may_refuse = [&](const std::string& key) { return made.contains(key) && check.guarded.contains(key); };
    if (std::ranges::none_of(check.guarded, may_refuse)) return {};

    const auto& withdrawn = before.replica->withdrawn_luns;
    Obstacles obstacles;
    for (const auto& [host, target] : hosts_and_targets(check.logins)) {
        const auto old = disks_shown(before, host, target);
        for (const auto& [lun, disk] : disks_shown(after, host, target)) {
            const auto known = old.find(lun);
            const auto former = withdrawn.find({host, target, lun});
            const bool had_another = former != withdrawn.end() && former->second != disk.guid;
            const bool was_another = known != old.end() ? known->second.guid != disk.guid
                                                        : had_another || check.refused_before.contains(disk.view_key);
            if (!was_another) continue;
            const std::array causes{disk.view_key, member_key(GroupKind::host, host),
                                    member_key(GroupKind::target, target),
                                    group_key(GroupKind::target, group_of(after.target_groups, target).value_or(""))};
            const auto* cause = std::ranges::find_if(causes, may_refuse);
            if (cause == causes.end()) continue;
            obstacles[*cause] = {fmt::format("host {} is logged in, and may know LUN {} as another disk", host, lun),
                                 true};
        }
    }
    return obstacles;
}

void note_withdrawn_luns(const Config& before, Config& after, const std::vector<Login>& logins) {
    auto& withdrawn = after.replica->withdrawn_luns;
    for (const auto& [host, target] : hosts_and_targets(logins)) {
        const auto shown = disks_shown(after, host, target);
        for (const auto& [lun, disk] : disks_shown(before, host, target)) {
            if (!shown.contains(lun)) withdrawn[{host, target, lun}] = disk.guid;
        }
    }
}

}  // namespace stmf
