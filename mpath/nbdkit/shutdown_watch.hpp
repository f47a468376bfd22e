#pragma once

#include <condition_variable>

#include "mpath/client/multipath_client.hpp"

namespace mpath {

// When nbdkit is told to exit, it waits for its requests, and does not tell the plugin. A request that waits for a
// path could hold it up for all of retry-time. So while a disk is stalled, the watch asks whether nbdkit is exiting,
// and then closes the disks.
class ShutdownWatch {
public:
    // `end_process` is called if nbdkit has still not exited a while later, as when a client stays connected.
    ShutdownWatch(MultipathClient& client, std::function<void()> end_process);

private:
    void watch(const std::stop_token& stop);
    // Returns false if the watch is being destroyed.
    bool pause(const std::stop_token& stop, Duration time);

    MultipathClient& client_;
    const std::function<void()> end_process_;
    std::mutex mutex_;
    std::condition_variable_any stop_requested_;
    std::jthread thread_;
};

}  // namespace mpath
