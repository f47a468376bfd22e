#pragma once

#include <functional>
#include <memory>
#include <optional>

#include "base/async/task.hpp"

namespace stmf {

class VolumeController;

// Chooses how the data path confirms that this node still has a volume, and asks the peer for it. See lu::Mount.
//
// A peer reports that it is taking the volume before it does. So its answer to a round trip is a confirmation if it has
// stood by ever since the storage itself last showed that this node is the owner.
class OwnershipConfirmer {
public:
    explicit OwnershipConfirmer(VolumeController& volume) : volume_(volume) {}

    // Call this at once when the mount, the peer's role or the arbiter's hold on the volume has changed.
    void update();
    // Asks the storage, if that would let the peer confirm from then on.
    base::Task<> renew();
    void ask_peer(std::function<void(bool)> answer);

private:
    bool peer_can_confirm() const;

    VolumeController& volume_;
    // The storage has confirmed during this VolumePeer::standby_period().
    std::optional<std::uint64_t> confirmed_in_;
    bool is_renewing_ = false;
};

}  // namespace stmf
