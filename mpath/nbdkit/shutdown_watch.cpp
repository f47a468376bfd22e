#include "mpath/nbdkit/shutdown_watch.hpp"

#include "mpath/nbdkit/nbdkit_api.hpp"

namespace mpath {

ShutdownWatch::ShutdownWatch(MultipathClient& client, std::function<void()> end_process)
    : client_(client),
      end_process_(std::move(end_process)),
      thread_([this](const std::stop_token& stop) { watch(stop); }) {}

bool ShutdownWatch::pause(const std::stop_token& stop, Duration time) {
    std::unique_lock lock(mutex_);
    return !stop_requested_.wait_for(lock, stop, time, [&] { return stop.stop_requested(); });
}

void ShutdownWatch::watch(const std::stop_token& stop) {
    using namespace std::chrono_literals;
    while (pause(stop, 250ms)) {
        const auto disks = client_.disks();
        const bool is_stalled =
            client_.call([&] { return std::any_of(disks.begin(), disks.end(), std::mem_fn(&Disk::is_stalled)); });
        // Only this call of nbdkit's shows that it is exiting. It logs an error then, so it is made only when needed.
        if (!is_stalled || nbdkit_nanosleep(0, 1) == 0) continue;
        client_.post([disks] {
            for (const auto& disk : disks) disk->close();
        });
        if (pause(stop, 2s)) end_process_();
        return;
    }
}

}  // namespace mpath
