#include "stmfd/operations/exposure.hpp"

#include <bitset>

#include "stmf/config/groups.hpp"
#include "stmf/config/views.hpp"
#include "stmfd/iscsi/rules.hpp"
#include "stmfd/parsing/names.hpp"
#include "stmfd/refusal.hpp"

namespace stmfd {
namespace {

using base::Errc;
using stmf::GroupKind;
using GroupName = std::optional<std::string>;

// The group that holds `member`; if none does, a new one named after it.
std::string group_for(stmf::Config& config, GroupKind kind, const std::string& member) {
    if (const GroupName group = stmf::group_of(stmf::groups_in(config, kind), member)) return *group;
    // A host's name may begin with a star, but a group's may not.
    std::string name = member.starts_with('*') ? "host-" + member : member;
    must(stmf::create_group(config, kind, name));
    must(stmf::add_member(config, kind, name, member));
    return name;
}

std::set<GroupName> host_groups_for(stmf::Config& config, const std::vector<std::string>& hosts) {
    if (hosts.empty()) return {std::nullopt};
    std::set<GroupName> groups;
    for (const std::string& host : hosts) {
        const std::string group = group_for(config, GroupKind::host, host);
        for (const std::string& member : stmf::find_group(config.host_groups, group)->members) {
            if (std::find(hosts.begin(), hosts.end(), member) != hosts.end()) continue;
            refuse(Errc::invalid_argument,
                   "{} is in host group {} with {}, which would see the disk too; name every member with --host", host,
                   group, member);
        }
        for (const stmf::Group& targets : config.target_groups) {
            const auto adds_others = [&](const stmf::HostRule& rule) {
                return rule.host_group == group && rule.pattern != host;
            };
            if (std::ranges::none_of(targets.host_rules, adds_others)) continue;
            refuse(Errc::invalid_argument,
                   "{} is in host group {}, to which a rule of target group {} adds other hosts; use add-view", host,
                   group, targets.name);
        }
        groups.insert(group);
    }
    return groups;
}

// A view is as weak as the weakest target that it reaches. A target that lets hosts in without CHAP is left as it is,
// since they would lose their disks.
std::string chap_target_group(stmf::Config& config, IscsiConfig& iscsi) {
    const auto requires_chap = [&](const std::string& name) {
        const TargetEntry* target = find_named(iscsi.targets, name);
        // A target with accounts does not accept the hosts' own secrets.
        return target != nullptr && iscsi.requires_chap(*target) && target->access.empty();
    };
    for (const TargetEntry& target : iscsi.targets) {
        if (!requires_chap(target.name)) continue;
        std::string group = group_for(config, GroupKind::target, target.name);
        const stmf::Group& found = *stmf::find_group(config.target_groups, group);
        if (found.host_rules.empty() && std::ranges::all_of(found.members, requires_chap)) return group;
    }
    const std::string name = random_target_name();
    create_target(iscsi, name, {.auth = "chap"});
    return group_for(config, GroupKind::target, name);
}

void give_secrets(IscsiConfig& iscsi, const Audience& audience) {
    if (audience.hosts.empty()) refuse(Errc::invalid_argument, "CHAP secrets belong to hosts; add --host IQN");
    for (const std::string& host : audience.hosts) {
        if (find_named(iscsi.initiators, host) == nullptr) create_initiator(iscsi, host, {});
        target::Credentials& credentials = find_named(iscsi.initiators, host)->credentials;
        if (credentials.secret.empty()) change_chap(credentials, {.secret = audience.secret});
        if (credentials.secret.empty())
            refuse(Errc::invalid_argument, "{} has no CHAP secret; give one with --host and --chap", host);
        if (audience.secret && credentials.secret != *audience.secret) {
            refuse(Errc::exists, "{} has another CHAP secret; change it with 'itadm modify-initiator'", host);
        }
    }
}

// The number that the unit has already, here or on the peer; else the lowest that is free on both nodes.
base::Result<scsi::Lun> lun_for(const stmf::Config& config, const base::Guid& guid,
                                const std::vector<stmf::View>& views, const std::vector<std::string>& hosts,
                                const std::optional<Summary>& peer) {
    std::vector<scsi::Lun> wanted;
    std::bitset<scsi::max_lun + 1> taken;
    const Summary nothing;
    for (const auto& [other, access] : (peer ? *peer : nothing).lus) {
        for (const Summary::Access& one : access) {
            if (!hosts.empty() && !one.host.empty() && std::count(hosts.begin(), hosts.end(), one.host) == 0) continue;
            if (other == guid) wanted.push_back(one.lun);
            taken.set(one.lun);
        }
    }
    for (const stmf::View& existing : config.views.copy_of(guid)) wanted.push_back(existing.lun);
    const auto taken_here = stmf::luns_in_use(config, views);
    for (const scsi::Lun lun : wanted) {
        if (!taken_here[lun]) return lun;
    }
    scsi::Lun lun = 0;
    while (lun <= scsi::max_lun && (taken[lun] || taken_here[lun])) ++lun;
    if (lun > scsi::max_lun) return base::Error{Errc::invalid_argument, "these hosts have no LUN left; remove a view"};
    return lun;
}

}  // namespace

Audience as_on_peer(Audience audience, const Services& services, const base::Guid& guid,
                    const std::optional<Summary>& peer) {
    if (!services.config().pairing.enabled || services.config().views.contains(guid)) return audience;
    if (!peer) {
        const auto lu = stmf::lu_status(services.node, guid);
        if (!audience.hosts.empty() || (lu && lu->access == stmf::AccessState::active)) return audience;
        refuse(
            Errc::busy,
            "the peer is not connected, so it is not known which hosts may see this disk; wait until 'stmfadm status' "
            "shows the peer, or name them with --host");
    }
    const auto reach = peer->reach.find(guid);
    if (reach == peer->reach.end()) return audience;
    audience.chap |= reach->second.requires_chap;
    if (!audience.hosts.empty()) return audience;

    if (const auto hosts = hosts_to_repeat(*peer, guid)) {
        audience.hosts = *hosts;
        return audience;
    }
    // A view for all hosts is as good here if every target here requires CHAP.
    const IscsiConfig& iscsi = services.iscsi.config();
    const auto requires_chap = [&](const TargetEntry& target) { return iscsi.requires_chap(target); };
    const auto is_for_all = [](const Summary::Access& one) { return one.host.empty(); };
    const std::set<Summary::Access>& access = peer->lus.at(guid);
    if (audience.chap && !reach->second.has_rules && std::any_of(access.begin(), access.end(), is_for_all) &&
        !iscsi.targets.empty() && std::all_of(iscsi.targets.begin(), iscsi.targets.end(), requires_chap)) {
        return {};
    }
    refuse(Errc::view_conflict,
           "the peer restricts this disk in a way that a plain share cannot repeat; give the same --host and --chap as "
           "there, or make the same targets, groups and views here with itadm and add-view");
}

bool expose(stmf::Config& config, IscsiConfig& iscsi, const base::Guid& guid, const Audience& audience,
            const std::optional<Summary>& peer) {
    const std::size_t targets_before = iscsi.targets.size();
    GroupName target_group;
    if (audience.chap) {
        give_secrets(iscsi, audience);
        target_group = chap_target_group(config, iscsi);
    } else if (iscsi.targets.empty()) {
        create_target(iscsi, random_target_name(), {});
    }

    const std::vector<stmf::View> existing = config.views.copy_of(guid);
    std::vector<stmf::View> missing;
    for (const GroupName& host_group : host_groups_for(config, audience.hosts)) {
        const stmf::View view{.host_group = host_group, .target_group = target_group};
        // A plain share never widens the views that the unit has.
        const auto serves = [&](const stmf::View& other) {
            return !host_group ||
                   (other.host_group == host_group && (!target_group || other.target_group == target_group));
        };
        if (std::none_of(existing.begin(), existing.end(), serves)) missing.push_back(view);
    }
    const base::Result<scsi::Lun> lun = lun_for(config, guid, missing, audience.hosts, peer);
    for (const stmf::View& view : missing) {
        const auto added = stmf::add_view_at(config, guid, view, lun);
        if (!added && added.error().code == Errc::view_conflict) {
            refuse(Errc::view_conflict,
                   "view entry exists: the disk is already shared more widely; run 'stmfadm "
                   "remove-view -l {} -a' first",
                   guid.text());
        }
        must(added);
    }
    return !missing.empty() || iscsi.targets.size() != targets_before;
}

}  // namespace stmfd
