#pragma once

#include "stmfvold/storage.hpp"

namespace stmfvold::site {

// Storage that either node can write to at any time, so there is nothing to take or to give back. The daemon's
// FenceArbiter alone keeps the nodes apart.
class FencedStorage final : public Storage {
public:
    bool is_on(const BlockDevice& /*disk*/) const override { return false; }
    void inspect(volume::State& /*state*/) const override {}
    void remove(bool /*wipes*/) const override {}
    void acquire(volume::Permit /*permit*/, std::uint64_t /*resyncs*/) const override {}
    void release() const override {}
};

}  // namespace stmfvold::site
