#include "alua/exclusion/exclusion.hpp"

namespace alua {
namespace {

// A store in a volume can be opened only on the node that has the volume, and a node gets that only with a proof of its
// own. stmf/volumes/arbiter.hpp has those proofs.
class VolumeExclusion final : public Exclusion {
public:
    bool lock_excludes_peer(Sharing /*sharing*/) const override { return true; }

    std::optional<Proof> proof_without_peer(const Evidence& /*evidence*/) const override { return Proof::has_volume; }

    bool uses_fence_agent() const override { return false; }
    bool fence_would_help(const Evidence& /*evidence*/) const override { return false; }
};

}  // namespace

const Exclusion& volume_exclusion() {
    static const VolumeExclusion exclusion;
    return exclusion;
}

}  // namespace alua
