#include "stmf/volumes/ownership_confirmer.hpp"

#include "stmf/node/node.hpp"

namespace stmf {

bool OwnershipConfirmer::peer_can_confirm() const {
    return volume_.peer.stands_by() && confirmed_in_ == volume_.peer.standby_period();
}

void OwnershipConfirmer::update() {
    using Confirmation = lu::Mount::Confirmation;
    if (!volume_.mount()) return confirmed_in_.reset();
    const Confirmation by_round_trip = peer_can_confirm() ? Confirmation::peer : Confirmation::marker;
    volume_.mount()->set_confirmation(volume_.arbiter().excludes_peer() ? Confirmation::none : by_round_trip);
}

base::Task<> OwnershipConfirmer::renew() {
    const std::shared_ptr<lu::Mount> mount = volume_.mount();
    if (!mount || is_renewing_ || peer_can_confirm() || !volume_.peer.stands_by()) co_return;
    const VolumePtr keep_alive = volume_.shared_from_this();
    const std::uint64_t period = volume_.peer.standby_period();
    is_renewing_ = true;
    const lu::Fault fault = co_await volume_.node().on_worker([&] { return mount->write_marker(); });
    is_renewing_ = false;
    if (fault == lu::Fault::none && mount == volume_.mount() && !mount->is_revoked()) confirmed_in_ = period;
    update();
}

// A peer that has died is given up only after seconds, and reads must not wait that long.
void OwnershipConfirmer::ask_peer(std::function<void(bool)> answer) {
    constexpr std::chrono::milliseconds patience{100};
    if (!peer_can_confirm()) return answer(false);
    const VolumePtr keep_alive = volume_.shared_from_this();
    const std::uint64_t period = volume_.peer.standby_period();
    Node& node = volume_.node();
    base::ends_within(node.loop(), patience, node.peer.catch_up())
        .then([this, keep_alive, period, answer = std::move(answer)](bool has_answered) {
            if (!has_answered) confirmed_in_.reset();
            update();
            answer(has_answered && period == volume_.peer.standby_period());
        });
}

}  // namespace stmf
