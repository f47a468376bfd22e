#pragma once

#include "base/result.hpp"
#include "mpath/report.hpp"
#include "mpath/wire/commands.hpp"

// What mpathadm and libMPAPI ask of whatever drives a disk: a running client, or the kernel.
namespace mpath {

enum class Verb {
    list,
    set,
    enable_path,
    disable_path,
    override_path,  // Without a path, it ends the override.
    set_priority,
    set_weight,
    set_access,
    send,
    get_default_policy,
    set_default_policy,
};

struct Request {
    Verb verb = Verb::list;
    std::string disk;  // As the reports name them. A list is of this one alone, if it is given.
    std::string path;
    std::string setting;
    std::string value;
    unsigned number = 0;  // A priority, a weight, or the seconds that a command may take.
    std::vector<GroupAccess> groups;
    wire::Command command;
};

struct CommandResult {
    std::uint8_t status = 0;
    base::ByteVector sense;
    base::ByteVector data;
    std::size_t residual = 0;
};

struct Response {
    std::vector<DiskReport> disks;
    std::vector<std::string> unreachable;  // Why the list may be incomplete.
    std::string value;
    CommandResult result;
};

// Errc::invalid_property means that the driver has no such feature.
using Driver = base::Result<Response> (*)(const Request&);

// Every client of this user's, through its control socket.
base::Result<Response> ask_running_clients(const Request& request);
// dm-multipath, through multipathd, sysfs and SG_IO.
base::Result<Response> ask_kernel(const Request& request);

inline base::Result<Response> respond(const base::Result<void>& outcome) {
    return outcome ? base::Result<Response>(Response()) : outcome.error();
}

}  // namespace mpath
