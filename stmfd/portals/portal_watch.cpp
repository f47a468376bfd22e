#include "stmfd/portals/portal_watch.hpp"

#include <fmt/core.h>

#include "base/log.hpp"
#include "stmf/operations/move.hpp"

namespace stmfd {
namespace {

using namespace std::chrono_literals;
using proxy::PortalLinks;

constexpr base::Duration look_interval = 500ms;
// A link that is only renegotiating is back by then.
constexpr base::Duration loss_delay = 3s;
// When a switch that serves both nodes comes back, one node's link is up a little before the other's.
constexpr base::Duration return_delay = 10s;
// This doubles with each failure, since a group that cannot move whole is moved there and back.
constexpr base::Duration hand_over_pause = 10s;
constexpr unsigned max_pause_doublings = 6;

}  // namespace

void PortalWatch::start() { watch().detach(); }

base::Task<> PortalWatch::watch() {
    while (!services_.node.is_stopping) {
        if (services_.config().pairing.enabled) {
            auto addresses = co_await services_.on_worker([] { return list_interface_addresses(); });
            if (addresses) {
                links_.update(snapshot_with(std::move(*addresses)));
                note(judge_portals());
                if (should_hand_over()) co_await hand_over();
            }
        } else {
            note(Finding::nothing_to_reach);
        }
        co_await base::sleep(services_.control, look_interval, timer_);
    }
}

NetworkLinks::Snapshot PortalWatch::snapshot_with(std::vector<InterfaceAddress> addresses) const {
    NetworkLinks::Snapshot snapshot{std::move(addresses)};
    if (const auto& settings = services_.config().pairing.link) {
        for (const proxy::Link& link : settings->links) snapshot.peer_link_addresses.insert(link.listen.address);
    }
    for (const stmf::SessionStatus& session : services_.node.catalog().sessions()) {
        snapshot.session_addresses.insert(session.login.local_address);
    }
    return snapshot;
}

// A target that is offline, on a portal that has its link, counts as neither lost nor reachable.
PortalWatch::Finding PortalWatch::judge_portals() const {
    const IscsiService& iscsi = services_.iscsi;
    bool any_has_link = false;
    for (const TargetEntry& target : iscsi.config().targets) {
        for (const target::PortalGroup& group : iscsi.config().portals_of(target, iscsi.default_portal())) {
            const auto has_link = [&](const target::Portal& portal) { return links_.reaches(portal.listen); };
            if (std::ranges::none_of(group.portals, has_link)) continue;
            if (iscsi.is_online(target.name)) return Finding::reachable;
            any_has_link = true;
        }
    }
    return any_has_link || iscsi.config().targets.empty() ? Finding::nothing_to_reach : Finding::unreachable;
}

void PortalWatch::note(Finding finding) {
    stmf::Node& node = services_.node;
    const base::TimePoint now = services_.control.now();
    if (std::exchange(finding_, finding) != finding) found_since_ = now;
    if (finding == Finding::unreachable) steady_from_ = now + return_delay;

    const bool is_lost = finding == Finding::unreachable && now - found_since_ >= loss_delay;
    const bool is_up = finding == Finding::reachable && now >= steady_from_;
    node.peer.set_own_portal_links(is_lost ? PortalLinks::lost : is_up ? PortalLinks::up : PortalLinks::unknown);

    if (std::exchange(has_recorded_loss_, is_lost) == is_lost) return;
    failed_hand_overs_ = 0;
    next_hand_over_ = {};
    const char* text = is_lost ? "all portals have lost their network links" : "the portals are no longer cut off";
    base::log::write(is_lost ? base::log::Level::error : base::log::Level::info, text);
    node.history.record(stmf::EventKind::link, text);
}

bool PortalWatch::should_hand_over() const {
    const stmf::Node& node = services_.node;
    const bool peer_is_better = node.peer.own_portal_links() == PortalLinks::lost && node.peer.is_listed() &&
                                node.peer.portal_links() == PortalLinks::up && !node.peer.is_in_maintenance();
    return peer_is_better && node.pairing().automatic_takeover && !node.is_stopping &&
           services_.control.now() >= next_hand_over_ && !node.lus.active().empty();
}

base::Task<> PortalWatch::hand_over() {
    const base::Result<void> moved = co_await stmf::move_after_portal_loss(services_.node);
    const unsigned doublings = moved ? 0 : std::min(failed_hand_overs_, max_pause_doublings);
    next_hand_over_ = services_.control.now() + hand_over_pause * (1U << doublings);
    if (moved || failed_hand_overs_++ != 0) co_return;
    const std::string text = "an LU that hosts cannot reach here could not be handed over: " + moved.error().message;
    base::log::error("{}", text);
    services_.node.history.record(stmf::EventKind::link, text);
}

std::vector<std::string> portal_link_problems(const Services& services) {
    std::vector<std::string> problems;
    const auto check = [&](std::string_view node, PortalLinks links) {
        if (links != PortalLinks::lost) return;
        problems.push_back(fmt::format(
            "hosts cannot reach {}, since all its portals have lost their network links; check its cables, switches "
            "and addresses",
            node));
    };
    check("this node", services.node.peer.own_portal_links());
    check("the peer", services.node.peer.portal_links());
    return problems;
}

}  // namespace stmfd
