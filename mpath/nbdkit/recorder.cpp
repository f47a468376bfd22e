#include "mpath/nbdkit/recorder.hpp"

#include "mpath/client/disk_lookup.hpp"
#include "mpath/config/disk_file.hpp"
#include "mpath/nbdkit/log.hpp"

namespace mpath {

Recorder::Recorder(MultipathClient& client, const PluginParameters& parameters)
    : client_(client), parameters_(parameters), scope_(parameters.scope), saved_portals_(scope_.portals) {}

Result<void> Recorder::load() {
    if (!parameters_.record.empty()) {
        auto pins = ExportRecord(parameters_.record).load_pins();
        if (!pins) return pins.error();
        scope_.pins = std::move(*pins);
    }
    thread_ = std::jthread([this](const std::stop_token& stop) { run(stop); });
    return {};
}

void Recorder::run(const std::stop_token& stop) {
    while (!stop.stop_requested()) {
        std::unique_lock lock(mutex_);
        stop_requested_.wait_for(lock, stop, std::chrono::milliseconds(250), [] { return false; });
        lock.unlock();
        save();
    }
}

DiscoveryScope Recorder::scope() const {
    const std::lock_guard lock(mutex_);
    return scope_;
}

void Recorder::add_portals(const std::vector<PathAddress>& addresses) {
    const std::lock_guard lock(mutex_);
    mpath::add_portals(scope_, addresses);
}

Result<void> Recorder::pin(const FoundDisk& disk) {
    const std::lock_guard lock(mutex_);
    DiskPins added;
    if (!scope_.pins.contains(disk.id)) add_pin(added, disk);
    return added.empty() ? Result<void>() : save_pin(disk.id, added.at(disk.id));
}

void Recorder::save() {
    const std::lock_guard lock(mutex_);
    Result<void> outcome;
    for (const auto& disk : client_.disks()) {
        if (auto saved = save_disk(*disk); !saved) outcome = saved;
    }
    if (auto saved = save_portals(); !saved) outcome = saved;
    const std::string warning = outcome ? "" : "a restart will not know the present paths: " + outcome.error().message;
    if (std::exchange(last_warning_, warning) != warning && !outcome) log_warning(warning);
}

Result<void> Recorder::save_disk(const Disk& disk) {
    std::vector<PathAddress> addresses;
    PathNumbers numbers;
    std::uint64_t bytes = 0;
    const std::string id = client_.call([&] {
        for (const Path& path : disk.paths()) addresses.push_back(path.address());
        numbers = disk.paths().isid_numbers();
        bytes = disk.medium().bytes();
        return disk.id();
    });
    mpath::add_portals(scope_, addresses);
    // A new size that the open disk has accepted must not keep it from being opened again.
    if (const auto known = scope_.pins.find(id); known != scope_.pins.end() && known->second.bytes != bytes) {
        if (auto saved = save_pin(id, {bytes, known->second.targets}); !saved) return saved;
    }
    if (!parameters_.identity.isid) return {};
    PathNumbers& saved_numbers = saved_isid_numbers_[id];
    for (const auto& [url, number] : numbers) {
        if (saved_numbers.contains(url) && saved_numbers.at(url) == number) continue;
        if (auto saved = DiskFile(parameters_.identity.name, id).save_isid_number(url, number); !saved) return saved;
        saved_numbers[url] = number;
    }
    return {};
}

Result<void> Recorder::save_pin(const std::string& disk_id, const DiskPin& pin) {
    auto saved = parameters_.record.empty() ? Result<void>() : ExportRecord(parameters_.record).save_pin(disk_id, pin);
    if (saved) scope_.pins[disk_id] = pin;
    return saved;
}

Result<void> Recorder::save_portals() {
    if (parameters_.record.empty() || scope_.portals == saved_portals_) return {};
    std::vector<std::string> portals;
    portals.reserve(scope_.portals.size());
    for (const base::Endpoint& portal : scope_.portals) portals.push_back(portal.text());
    auto saved = ExportRecord(parameters_.record).add_portals(portals);
    if (saved) saved_portals_ = scope_.portals;
    return saved;
}

}  // namespace mpath
