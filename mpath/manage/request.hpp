#pragma once

#include "base/result.hpp"
#include "mpath/report.hpp"
#include "mpath/wire/commands.hpp"

// mpathadm and libMPAPI send these requests to a disk's driver, which is a running client or the kernel.
namespace mpath {

enum class Verb {
    list,
    set,
    enable_path,
    disable_path,
    // A request to override that names no path ends the override.
    override_path,
    set_priority,
    set_weight,
    set_access,
    send,
    get_default_policy,
    set_default_policy,
    // A client may be older than the program that asks it, so new verbs go at the end.
    reset_statistics,
    list_reservations,
    reserve,
    preempt,
};

struct DriverRequest {
    Verb verb = Verb::list;
    // The disk and the path are named as in the reports. A list that names a disk is of that disk alone.
    std::string disk;
    std::string path;
    std::string setting;
    std::string value;
    // The verb decides whether the number is a priority, a weight, a type of reservation, or the seconds that a command
    // may take.
    unsigned number = 0;
    std::vector<GroupAccess> groups;
    wire::ControlCommand command;
    // A forced request disables a path even if no other can carry I/O.
    bool force = false;
    // This is the key to preempt.
    std::uint64_t key = 0;
};

struct CommandResult {
    std::uint8_t status = 0;
    base::ByteVector sense;
    base::ByteVector data;
    std::size_t residual = 0;
};

struct DriverResponse {
    std::vector<DiskReport> disks;
    // Each text names a client that did not answer, and whose disks are therefore missing from the list.
    std::vector<std::string> unreachable;
    std::string value;
    CommandResult result;
    ReservationReport reservations;
    // The request was carried out, but the user should know this.
    std::string warning;
};

// A driver returns Errc::invalid_property if it has no such feature.
using DriverFunction = base::Result<DriverResponse> (*)(const DriverRequest&);

inline base::Result<DriverResponse> respond(const base::Result<void>& outcome) {
    return outcome ? base::Result<DriverResponse>(DriverResponse()) : outcome.error();
}

}  // namespace mpath
