#pragma once

#include "mpath/client/client.hpp"
#include "mpath/mpathadm/commands.hpp"

namespace mpathadm {

// A client of mpathadm's own, with the port and the settings of the command line.
struct Connection {
    Outcome prepare(const Arguments& arguments);
    // Prepares, and opens the URLs among the operands.
    Outcome open(const Arguments& arguments);

    mpath::DiskOptions options;
    std::string port;
    mpath::Client client;
    std::shared_ptr<mpath::Disk> disk;
};

}  // namespace mpathadm
