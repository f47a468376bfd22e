#pragma once

#include <condition_variable>

#include "mpath/client/multipath_client.hpp"

namespace mpath {

// When nbdkit is told to exit, it refuses new requests, waits for its clients, and does not tell the plugin. So while a
// disk is in use, the watch asks whether nbdkit is exiting. It flushes and closes the disks then, or when it is
// destroyed.
class ShutdownWatch {
public:
    // `end_process` is called if nbdkit has still not exited a while later, as when a client stays connected.
    ShutdownWatch(MultipathClient& client, std::function<void()> end_process);
    ~ShutdownWatch();

private:
    void watch(const std::stop_token& stop);
    void flush_and_close();
    // Returns false if the watch is being destroyed.
    bool pause(const std::stop_token& stop, Duration time);

    MultipathClient& client_;
    const std::function<void()> end_process_;
    std::mutex mutex_;
    std::condition_variable_any stop_requested_;
    std::jthread thread_;
};

}  // namespace mpath
