#pragma once

#include <vector>

#include "stmfvold/shared/scsi_disk.hpp"
#include "stmfvold/system/block_device.hpp"

namespace stmfvold::shared {

// Sends the commands of ScsiDisk through whichever paths work. Each path has a registration of its own, and all of this
// machine's have one key, so preempting that key cuts off every path at once.
class ScsiPaths {
public:
    // Fails if no path answers.
    explicit ScsiPaths(const BlockDevice& disk);

    Reservations read() const { return paths_.front().read(); }
    bool has_lasting_reservations() const { return paths_.front().has_lasting_reservations(); }

    void set_key(std::uint64_t key) const;
    bool reserve(std::uint64_t key) const;
    bool preempt_and_abort(std::uint64_t key, std::uint64_t victim) const;
    // Removes the key, also from paths that are down and sessions that have been replaced.
    void remove_key(std::uint64_t key) const;

private:
    std::vector<ScsiDisk> paths_;
};

// This stops at the first path that answers.
Reservations read_reservations(const BlockDevice& disk);

}  // namespace stmfvold::shared
