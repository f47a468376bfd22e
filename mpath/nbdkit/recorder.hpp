#pragma once

#include <condition_variable>

#include "mpath/client/multipath_client.hpp"
#include "mpath/nbdkit/parameters.hpp"

namespace mpath {

// The recorder saves what an export that finds its own paths must know when it starts again: its portals, its pins and
// each path's ISID. It has a thread of its own, because the client's thread must not wait for a file.
class Recorder {
public:
    Recorder(MultipathClient& client, const PluginParameters& parameters);

    Result<void> load();
    DiscoveryScope scope() const;
    void add_portals(const std::vector<PathAddress>& addresses);
    // The disk must not be served if this fails, since its identifier could mean another disk after a restart.
    Result<void> pin(const FoundDisk& disk);
    // Saves what has changed, and warns if it cannot.
    void save();

private:
    void run(const std::stop_token& stop);
    Result<void> save_disk(const Disk& disk);
    Result<void> save_pin(const std::string& disk_id, const DiskPin& pin);
    Result<void> save_portals();

    MultipathClient& client_;
    const PluginParameters& parameters_;
    mutable std::mutex mutex_;
    DiscoveryScope scope_;
    std::vector<base::Endpoint> saved_portals_;
    // The key is the disk's identifier.
    std::map<std::string, PathNumbers> saved_isid_numbers_;
    std::string last_warning_;
    std::condition_variable_any stop_requested_;
    std::jthread thread_;
};

}  // namespace mpath
