#pragma once

#include "mpath/client/discovery.hpp"

namespace mpath {

// These are the plugin's parameters, from nbdkit's command line.
struct PluginParameters {
    Result<void> take(std::string_view key, const char* value);
    // Checks that they make sense together, and loads the port.
    Result<void> complete();

    std::vector<PathAddress> addresses;
    DiscoveryScope scope;
    std::string disk;
    // The disk is given by `identifier=`, so no other kind of name is tried.
    bool is_identifier = false;
    bool all_disks = false;
    std::string port;
    bool second_name = false;
    bool incoming = false;
    std::vector<std::string> incoming_disks;
    bool allow_missing_paths = true;
    std::string attachment;
    // This is the path of the attachment's file, or empty.
    std::string record;
    std::vector<std::string> settings;
    PortIdentity identity;
};

}  // namespace mpath
