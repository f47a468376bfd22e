#include "mpath/nbdkit/shutdown_watch.hpp"

#include "mpath/client/volume.hpp"
#include "mpath/nbdkit/log.hpp"
#include "mpath/nbdkit/nbdkit_api.hpp"

namespace mpath {
namespace {

using namespace std::chrono_literals;

// These limits keep the whole exit within the 5 s after which systemd and `detach` kill the process.
constexpr auto time_for_requests = 1s;
constexpr auto time_for_flush = 3s;

bool has_requests(const DiskReport& disk) {
    return disk.waiting > 0 || std::ranges::any_of(disk.paths, [](const auto& path) { return path.outstanding > 0; });
}

// A flush covers only the writes that have ended, so it first gives those under way a moment.
void flush_at_exit(MultipathClient& client, const std::shared_ptr<Disk>& disk) {
    const auto report = [&] { return client.call([&] { return disk->report(); }); };
    const auto deadline = std::chrono::steady_clock::now() + time_for_requests;
    while (has_requests(report()) && std::chrono::steady_clock::now() < deadline) std::this_thread::sleep_for(10ms);
    Volume volume(client, disk);
    if (volume.medium().read_only) return;
    if (const IoResult flushed = volume.flush(); !flushed) {
        log_warning(report().id + " was not flushed, so its last writes may be only in the target's cache: " +
                    flushed.error().message);
    }
}

}  // namespace

ShutdownWatch::ShutdownWatch(MultipathClient& client, std::function<void()> end_process)
    : client_(client),
      end_process_(std::move(end_process)),
      thread_([this](const std::stop_token& stop) { watch(stop); }) {}

ShutdownWatch::~ShutdownWatch() {
    thread_.request_stop();
    thread_.join();
    flush_and_close();
}

// The disks are flushed side by side, so that one that is stalled takes no time from the others.
void ShutdownWatch::flush_and_close() {
    const auto disks = client_.disks();
    const auto deadline = std::chrono::steady_clock::now() + time_for_flush;
    std::vector<std::future<void>> flushes;
    flushes.reserve(disks.size());
    for (const auto& disk : disks)
        flushes.push_back(std::async(std::launch::async, flush_at_exit, std::ref(client_), disk));
    for (const auto& flush : flushes) flush.wait_until(deadline);
    client_.post([disks] {
        for (const auto& disk : disks) disk->close();
    });
}

bool ShutdownWatch::pause(const std::stop_token& stop, Duration time) {
    std::unique_lock lock(mutex_);
    return !stop_requested_.wait_for(lock, stop, time, [&] { return stop.stop_requested(); });
}

void ShutdownWatch::watch(const std::stop_token& stop) {
    while (pause(stop, 250ms)) {
        const auto disks = client_.disks();
        const bool is_in_use = client_.call([&] { return std::ranges::any_of(disks, &Disk::has_users); });
        // Only this call of nbdkit's shows that it is exiting. It logs an error then, so it is made only when needed.
        if (!is_in_use || nbdkit_nanosleep(0, 1) == 0) continue;
        flush_and_close();
        if (pause(stop, 500ms)) end_process_();
        return;
    }
}

}  // namespace mpath
