#include "stmfd/status/pair_comparison.hpp"

#include <fmt/core.h>

#include "base/strings/text.hpp"

namespace stmfd {
namespace {

using Problems = std::vector<std::string>;

// A Side is one node's summary, with the name that messages use for that node.
struct Side {
    const Summary& summary;
    std::string_view name;

    Summary::Reach reach(const base::Guid& guid) const {
        const auto found = summary.reach.find(guid);
        return found == summary.reach.end() ? Summary::Reach() : found->second;
    }
};

std::string describe(const std::set<Summary::Access>& access) {
    std::string text;
    for (const Summary::Access& one : access) {
        text += fmt::format("{}LUN {} for {}", text.empty() ? "" : ", ", one.lun,
                            one.host.empty() ? "all hosts" : one.host);
    }
    return text.empty() ? "no view" : text;
}

// The suggested command spells out the restrictions, since a node of the first release would not take them from its
// peer.
std::string cure_for_missing_views(const Side& model, const base::Guid& guid, const std::string& path,
                                   std::string_view where) {
    const auto hosts = hosts_to_repeat(model.summary, guid);
    if (!hosts) return fmt::format("give it the same restrictions {} as it has on {}", where, model.name);
    std::string line = "stmfadm share";
    for (const std::string& host : *hosts) line += " --host " + base::shell_word(host);
    if (model.reach(guid).requires_chap) line += " --chap";
    return fmt::format("run '{} {}' {}", line, base::shell_word(path), where);
}

void compare_views(const Services& services, const Side& own, const Side& peer, Problems& problems) {
    for (const auto& [guid, access] : own.summary.lus) {
        const auto there = peer.summary.lus.find(guid);
        if (there == peer.summary.lus.end() || there->second == access || !services.config().lus.contains(guid))
            continue;
        std::string cure = "make them agree with add-view and remove-view";
        if (access.empty() || there->second.empty()) {
            cure =
                cure_for_missing_views(access.empty() ? peer : own, guid, services.config().lus.at(guid).record->path,
                                       access.empty() ? "here" : "on the peer");
        }
        problems.push_back(fmt::format("LU {}: the views differ: {} here, {} on the peer; {}", guid.text(),
                                       describe(access), describe(there->second), cure));
    }
}

// Reports what the targets of `side` lack that those of `other` have. Returns false if all its targets lack it, which
// makes a comparison for each LU pointless.
bool compare_targets(const Side& side, const Side& other, Problems& problems) {
    if (!side.summary.has_online_target && other.summary.has_online_target) {
        const bool uses_chap = other.summary.every_target_requires_chap;
        problems.push_back(
            fmt::format("{} has no target online, so hosts cannot fail over to it; run 'itadm create-target{}' or "
                        "'stmfadm online-target' on it",
                        side.name, uses_chap ? " -a chap" : ""));
        return false;
    }
    if (side.summary.has_online_target && other.summary.has_online_target && !side.summary.every_target_requires_chap &&
        other.summary.every_target_requires_chap) {
        problems.push_back(fmt::format(
            "the targets differ: {} lets hosts in without CHAP; run 'itadm modify-target -a chap' on it", side.name));
        return false;
    }
    return true;
}

// In a joined pair, a view may lead through a target that only one node serves, while another view serves the other.
void compare_reach(const Side& side, const Side& other, bool is_joined, Problems& problems) {
    for (const auto& [guid, reach] : side.summary.reach) {
        if (!other.summary.reach.contains(guid)) continue;
        const Summary::Reach model = other.reach(guid);
        if (is_joined ? model.has_way_in && !reach.has_way_in : reach.has_dead_end && !model.has_dead_end) {
            problems.push_back(fmt::format(
                "LU {}: a view on {} leads to no target that is online, so its hosts cannot fail over; bring "
                "a target of its target group online there",
                guid.text(), side.name));
        } else if (!is_joined && reach.is_open && !model.is_open && model.requires_chap) {
            problems.push_back(
                fmt::format("LU {}: only {} lets hosts reach it without CHAP; limit its views there to targets that "
                            "require CHAP",
                            guid.text(), side.name));
        }
    }
}

void compare_credentials(const Side& own, const Side& peer, Problems& problems) {
    for (const auto& [side, other] : {std::pair(&own, &peer), std::pair(&peer, &own)}) {
        for (const auto& [host, digest] : side->summary.host_credentials) {
            const auto others = other->summary.host_credentials.find(host);
            if (others == other->summary.host_credentials.end()) {
                problems.push_back(fmt::format(
                    "host {} has a CHAP secret only on {}, and cannot fail over; give it the same one on {} "
                    "with itadm create-initiator or modify-initiator",
                    host, side->name, other->name));
            } else if (side == &own && others->second != digest) {
                problems.push_back(
                    fmt::format("host {} has different CHAP secrets or user names on the two nodes, and cannot fail "
                                "over; make them alike with itadm modify-initiator",
                                host));
            }
        }
    }
}

void compare_target_credentials(const Side& own, const Side& peer, Problems& problems) {
    if (own.summary.target_credentials != peer.summary.target_credentials) {
        problems.emplace_back(
            "the targets of the two nodes have different secrets for mutual CHAP, so a host that checks them may not "
            "fail over; make them alike with itadm modify-target");
    }
}

// The nodes of a joined pair have the same targets, so one that has none online lacks their portal groups or addresses.
bool compare_joined_targets(const Side& side, const Side& other, Problems& problems) {
    if (side.summary.has_online_target || !other.summary.has_online_target) return true;
    problems.push_back(
        fmt::format("{} has no target online, so hosts cannot fail over to it; give it the target's portal groups with "
                    "'itadm create-tpg', or run 'stmfadm online-target'",
                    side.name));
    return false;
}

void find_one_sided_hosts(const Side& with, const Side& without, Problems& problems) {
    for (const std::string& host : with.summary.hosts) {
        if (without.summary.hosts.contains(host)) continue;
        problems.push_back(fmt::format("host {} is logged in only to {}, and cannot fail over; log it in to both nodes",
                                       host, with.name));
    }
}

}  // namespace

std::vector<std::string> compare_with_peer(const Services& services, const Summary& peers_summary) {
    const Summary own_summary = summarise(services);
    const Side own{own_summary, "this node"};
    const Side peer{peers_summary, "the peer"};
    Problems problems;
    // Where the settings of a joined pair differ, that is reported as a clash.
    const bool is_joined = services.node.is_joined();
    const auto compare = is_joined ? compare_joined_targets : compare_targets;
    if (!is_joined) compare_views(services, own, peer, problems);
    if (compare(own, peer, problems) && compare(peer, own, problems) && peers_summary.is_detailed) {
        compare_reach(own, peer, is_joined, problems);
        compare_reach(peer, own, is_joined, problems);
    }
    if (peers_summary.is_detailed && !is_joined) {
        compare_credentials(own, peer, problems);
        compare_target_credentials(own, peer, problems);
    }
    for (const base::Guid& guid : peers_summary.offline_lus) {
        problems.push_back(
            fmt::format("LU {0} is offline on the peer; run 'stmfadm online-lu {0}' there", guid.text()));
    }
    find_one_sided_hosts(own, peer, problems);
    find_one_sided_hosts(peer, own, problems);
    return problems;
}

std::vector<std::string> compare_access(const Services& services, const Summary& peers_summary) {
    const Summary own_summary = summarise(services);
    const Side own{own_summary, "this node"};
    const Side peer{peers_summary, "the peer"};
    Problems problems;
    compare_views(services, own, peer, problems);
    compare_credentials(own, peer, problems);
    return problems;
}

}  // namespace stmfd
