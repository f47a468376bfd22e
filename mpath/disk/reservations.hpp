#pragma once

#include "base/async/task.hpp"
#include "mpath/paths/path_set.hpp"

namespace mpath {

// These are the reasons for which a command is refused. Whoever opens a disk only for that command asks first, because
// opening registers the port's key.
Result<void> check_has_key(const PortIdentity& port);
Result<void> check_may_preempt(const PortIdentity& port, const ReservationReport& found, std::uint64_t victim);
Error keys_are_left(const std::vector<Registration>& left);

// This class carries out what an operator asks about a disk's persistent reservations. All but `read` need a port with
// a reservation key.
class Reservations {
public:
    using Outcome = base::Task<Result<void>>;

    Reservations(const PortIdentity& identity, PathSet& paths) : identity_(identity), paths_(paths) {}

    base::Task<Result<ReservationReport>> read();
    Outcome reserve(wire::Reservation type);
    // Removes another host's key, and ends that host's commands.
    Outcome preempt(std::uint64_t victim);
    // Removes every key and the reservation, so the disk must be closed afterwards.
    Outcome clear();
    // Takes the port's key off the disk, also where paths that are not open now have registered it. What another name
    // has registered is left and reported, unless `under_any_name` is set. The disk must be closed afterwards.
    Outcome unregister(bool under_any_name);

private:
    // Returns the path on which to send a command that needs the port's key.
    Result<Path*> registered_path();
    base::Task<Result<std::vector<Registration>>> own_registrations();
    Outcome preempt_through(Path& path, std::uint64_t victim);

    const PortIdentity& identity_;
    PathSet& paths_;
};

}  // namespace mpath
