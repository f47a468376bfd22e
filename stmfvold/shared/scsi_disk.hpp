#pragma once

#include <string>

#include "base/fd.hpp"
#include "stmfvold/shared/reservations.hpp"

namespace stmfvold::shared {

// Sends the commands for persistent reservations through SG_IO. They may block, so this is for a child.
class ScsiDisk {
public:
    explicit ScsiDisk(std::string path);

    // Returns whether the disk has reservations, and keeps them through a loss of power.
    bool has_lasting_reservations() const;
    Reservations read() const;

    // Replaces whatever key this machine had. The key 0 unregisters it, which ends its reservation too.
    void set_key(std::uint64_t key) const;
    // These two return false after a reservation conflict.
    bool reserve(std::uint64_t key) const;
    bool preempt_and_abort(std::uint64_t key, std::uint64_t victim) const;

private:
    enum class Outcome { good, conflict, unsupported };

    base::ByteVector reserve_in(std::uint8_t action) const;
    bool reserve_out(std::uint8_t action, std::uint64_t key, std::uint64_t action_key) const;
    // The data is cut to the length that has arrived.
    Outcome send(base::MutableBytes cdb, int direction, base::ByteVector& data) const;

    std::string path_;
    base::Fd file_;
};

}  // namespace stmfvold::shared
