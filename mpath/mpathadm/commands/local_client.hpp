#pragma once

#include "mpath/client/multipath_client.hpp"
#include "mpath/mpathadm/arguments.hpp"

namespace mpathadm {

// This is a client in mpathadm's own process, with the port and the settings that the command line gives.
struct LocalClient {
    // An inspection neither registers a key nor ends the sessions of the port's real user, and needs only one path.
    enum class Purpose { use, inspection };

    // Prepares the client, and asks these portals for their disks.
    Result<mpath::DiscoveryResult> discover(const Arguments& arguments, const Strings& portals);
    // Prepares the client, and opens the disk at the URLs among the operands.
    Result<void> open(const Arguments& arguments, Purpose purpose = Purpose::use);
    mpath::DiskReport report();

    // By default only warnings are shown.
    mpath::DiskEventHandler on_event;
    mpath::DiscoveryScope scope;
    mpath::MultipathClient client;
    std::shared_ptr<mpath::Disk> disk;
};

}  // namespace mpathadm
