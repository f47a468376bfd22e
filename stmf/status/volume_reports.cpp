#include "stmf/status/volume_reports.hpp"

#include <fmt/format.h>

#include "stmf/node/node.hpp"

namespace stmf {
namespace {

// The reports of both nodes, in order of node. The peer's is unset while it is not connected.
using VolumeReports = std::array<std::optional<proxy::VolumeReport>, 2>;

VolumeReports reports_of(const VolumeController& volume) {
    VolumeReports reports{volume.report(), volume.peer.report()};
    if (volume.node().pairing().node == 1) std::swap(reports[0], reports[1]);
    return reports;
}

// A node knows its own disk best. Without its report, the other's DRBD may still know.
void add_mirror(VolumeStatus& status, const VolumeReports& reports) {
    for (std::size_t node = 0; node < reports.size(); ++node) {
        if (!reports.at(node) || !reports.at(node)->state) continue;
        const volume::MirrorState& mirror = reports.at(node)->state->mirror;
        status.disks.at(node) = mirror.disk;
        volume::Disk& other = status.disks.at(1 - node);
        if (other == volume::Disk::unknown && mirror.is_connected()) other = mirror.peer_disk;
        status.is_connected |= mirror.is_connected();
        status.has_split_brain |= mirror.has_split_brain;
        if (mirror.replication >= volume::Replication::sync_source) status.resync_permille = mirror.resync_permille;
    }
}

std::string problem_of_volume(const VolumeStatus& status, const VolumeReports& reports) {
    const std::string& name = status.definition.name;
    if (status.has_split_brain) {
        return fmt::format(
            "both copies have changed since a takeover --force; choose the node whose changes are to be "
            "lost, and run `stmfadm resync-volume --discard-node NODE {}`",
            name);
    }
    std::string problem;
    const auto add = [&](std::size_t node, const std::string& text) {
        if (!text.empty()) problem += fmt::format("{}on node {}: {}", problem.empty() ? "" : "; ", node, text);
    };
    for (std::size_t node = 0; node < reports.size(); ++node) {
        const bool is_diskless = status.definition.kind == volume::Kind::mirror && status.owner &&
                                 status.disks.at(node) == volume::Disk::missing;
        if (reports.at(node) && !reports.at(node)->problem.empty()) {
            add(node, reports.at(node)->problem);
        } else if (is_diskless) {
            add(node,
                status.definition.is_added()
                    ? "its disk has failed; put in another, and attach it with drbdadm"
                    : fmt::format(
                          "its disk has failed; put in another, and run `stmfadm replace-disk --node {} {} DEVICE`",
                          node, name));
        }
    }
    if (!problem.empty() || status.size_bytes == 0 || status.free_bytes >= status.size_bytes / 100) return problem;
    return fmt::format(
        "it is nearly full, and hosts' writes will soon fail; free some space, or grow its {}",
        status.definition.is_added() ? "file system" : "devices and run `stmfadm grow-volume " + name + "`");
}

}  // namespace

std::string why_volume_is_unprotected(const VolumeController& volume) {
    const Node& node = volume.node();
    if (!node.peer.is_listed()) return "the peer is not connected; start it, or mend the link";
    if (!volume.peer.report()) return "the peer does not know it yet";
    if (!volume.is_active() && !volume.peer.is_active()) return "it has no owner just now";
    if (volume.is_active() ? node.peer.is_in_maintenance() : node.pairing().in_maintenance) {
        return "its standby is in maintenance; when the work is done, run `stmfadm maintenance off` there";
    }
    // The standby's reason comes first, since it is the node that would have to act.
    const VolumeReports reports = reports_of(volume);
    const std::size_t standby = volume.is_active() ? 1U - node.pairing().node : node.pairing().node;
    for (const std::size_t side : {standby, 1 - standby}) {
        const std::string& why = reports.at(side)->why_no_failover;
        if (why.empty()) continue;
        return why == reports.at(1 - side)->why_no_failover ? why : fmt::format("on node {}: {}", side, why);
    }
    return "";
}

VolumeStatus volume_status(const VolumeController& volume) {
    const VolumeReports reports = reports_of(volume);
    VolumeStatus status{.definition = volume.definition(), .lus = volume.lus().size()};
    status.definition.secret.clear();
    for (std::size_t node = 0; node < reports.size(); ++node) {
        const auto& report = reports.at(node);
        if (!report || report->role == volume::Role::standby) continue;
        // A node that only tries to get proof disturbs nothing.
        status.is_moving |= report->role == volume::Role::activating || report->role == volume::Role::releasing;
        if (report->role != volume::Role::active) continue;
        status.owner = static_cast<std::uint8_t>(node);
        status.size_bytes = report->state ? report->state->size_bytes : 0;
        status.free_bytes = report->state ? report->state->free_bytes : 0;
    }
    if (status.definition.kind == volume::Kind::mirror) add_mirror(status, reports);
    status.witness_problem = volume.arbiter().witness_problem();
    status.unprotected = why_volume_is_unprotected(volume);
    status.problem = problem_of_volume(status, reports);
    return status;
}

std::vector<VolumeStatus> volume_statuses(const Node& node) {
    std::vector<VolumeStatus> all;
    for (const VolumePtr& volume : node.volumes.all()) all.push_back(volume_status(*volume));
    return all;
}

}  // namespace stmf
