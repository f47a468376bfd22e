#pragma once

#include <deque>

#include "stmfvold/shared/shared_disk.hpp"

namespace stmfvold::shared {

// The shared disks of an added volume. A node has the volume only while it holds every one of them, since the other
// could go on writing to any that is left out. Both nodes take them in one order, and stop at the first conflict.
class DiskSet final : public Storage, public Reservable {
public:
    explicit DiskSet(const Record& record);

    bool is_on(const BlockDevice& disk) const override;
    void inspect(volume::State& state) const override;
    void remove(bool wipes) const override;
    void acquire(volume::Permit permit, std::uint64_t resyncs) const override;
    void release() const override;
    void challenge() const override;
    void defend() const override;

private:
    // Goes on past a disk that fails, and then throws the first failure.
    void on_every_disk(const std::function<void(const SharedDisk&)>& step) const;

    const Record& record_;
    std::deque<SharedDisk> disks_;
};

// Returns the state of a set whose disks are in these states.
volume::SharedState combined(const std::vector<volume::SharedState>& states);

}  // namespace stmfvold::shared
