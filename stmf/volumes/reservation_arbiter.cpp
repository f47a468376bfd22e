#include "stmf/volumes/reservation_arbiter.hpp"

#include <fmt/format.h>

#include "stmf/node/node.hpp"

namespace stmf {

std::string ReservationArbiter::obstacle_to_hand_over(const volume::State& state) const {
    std::string device = volume_.definition().sides.at(volume_.node().pairing().node).device;
    if (volume_.definition().is_added()) device = "one of the disks in " + device;
    switch (state.shared.holder) {
        case volume::Holder::unknown: return fmt::format("{} does not answer; check the paths to it", device);
        case volume::Holder::stranger:
            return fmt::format("another program has reserved {}; `sg_persist --read-reservation` shows its key",
                               device);
        default: return "";
    }
}

base::Task<base::Result<Arbiter::Permission>> ReservationArbiter::claim(volume::State state, bool force) {
    if (state.shared.holder == volume::Holder::nobody) co_return Permission{};
    if (force) co_return Permission{volume::Permit::forced};
    if (std::string why = obstacle_to_claim(state); !why.empty()) co_return base::Error{base::Errc::failed, why};
    co_return co_await challenge();
}

base::Task<base::Result<Arbiter::Permission>> ReservationArbiter::challenge() {
    using namespace std::chrono_literals;
    // A holder looks for challengers twice a second once it has lost its link, and else only every few seconds.
    constexpr base::Duration time_to_defend = 1500ms;
    constexpr base::Duration time_to_defend_at_start = 7s;
    constexpr base::Duration check_interval = 250ms;

    Node& node = volume_.node();
    base::Result<volume::State> state = co_await volume_.device.run(volume::Operation::challenge);
    const base::TimePoint deadline =
        node.loop().now() + (node.peer.connection() == 0 ? time_to_defend_at_start : time_to_defend);
    while (state) {
        if (state->shared.holder == volume::Holder::nobody) co_return Permission{};
        if (!state->shared.is_registered || volume_.peer.has_volume()) {
            co_return base::Error{base::Errc::busy, "the other node holds its reservation, and is alive"};
        }
        if (node.loop().now() >= deadline) co_return Permission{volume::Permit::granted};
        co_await node.waits.until([] { return false; }, check_interval);
        state = co_await volume_.device.run(volume::Operation::inspect);
    }
    co_return state.error();
}

base::Task<> ReservationArbiter::maintain(volume::State state) {
    const volume::Holder holder = state.shared.holder;
    if (state.is_mounted && holder != volume::Holder::this_node && holder != volume::Holder::unknown) {
        co_return volume_.depose("this node's reservation of the disk has been taken away");
    }
    // A node that no host can reach lets the challenger win.
    const bool wants_it = (volume_.is_active() || volume_.role() == volume::Role::activating) &&
                          volume_.node().peer.own_portal_links() != proxy::PortalLinks::lost;
    if (holder == volume::Holder::this_node && state.shared.is_challenged && wants_it) {
        std::ignore = co_await volume_.device.run(volume::Operation::defend);
    }
}

}  // namespace stmf
