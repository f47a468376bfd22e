#include "mpath/client/multipath_client.hpp"

#include <fmt/core.h>

#include <csignal>

#include "base/strings/text.hpp"
#include "mpath/client/disk_lookup.hpp"

namespace mpath {
namespace {

Error no_such_port(const std::string& port) {
    return {Errc::not_found, fmt::format("there is no port '{}'; create it first", base::printable(port))};
}

}  // namespace

MultipathClient::MultipathClient() {
    // libiscsi writes without MSG_NOSIGNAL, and other signals are for the program's own threads.
    sigset_t all;
    sigset_t before;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    thread_ = std::thread([this] { loop_.run(); });
    pthread_sigmask(SIG_SETMASK, &before, nullptr);
}

MultipathClient::~MultipathClient() {
    post([this] {
        for (const auto& disk : disks_) disk->close();
        for (PathFinder& finder : finders_) finder.stop();
        stop_when_logged_out();
    });
    thread_.join();
}

void MultipathClient::stop_when_logged_out() {
    std::erase_if(disks_, [](const auto& disk) { return !disk->has_sessions(); });
    finders_.remove_if(std::mem_fn(&PathFinder::has_ended));
    if (!disks_.empty() || !finders_.empty()) {
        stop_timer_ = loop_.after(std::chrono::milliseconds(1), [this] { stop_when_logged_out(); });
        return;
    }
    stop_timer_.reset();
    // The work that the sessions' ends have started runs in the next two turns.
    post([this] { post([this] { loop_.stop(); }); });
}

Result<void> MultipathClient::create_port(const PortIdentity& identity) {
    if (auto whole = identity.check(); !whole) return whole;
    return call([&]() -> Result<void> {
        if (ports_.emplace(identity.name, identity).second) return {};
        return Error{Errc::exists,
                     fmt::format("port '{}' exists; choose another name", base::printable(identity.name))};
    });
}

Result<void> MultipathClient::delete_port(const std::string& port) {
    return call([&]() -> Result<void> {
        if (ports_.erase(port) == 0) return no_such_port(port);
        for (const auto& disk : disks_) {
            if (disk->identity().name == port) disk->close();
        }
        return {};
    });
}

Result<DiscoveryResult> MultipathClient::discover(const std::string& port, const DiscoveryScope& scope,
                                                  const DiskSettings& settings) {
    return await<Result<DiscoveryResult>>([&](const auto& done) {
        if (!ports_.contains(port)) return done(no_such_port(port));
        mpath::discover(loop_, ports_.at(port), scope, settings, done);
    });
}

Result<std::shared_ptr<Disk>> MultipathClient::open(const std::string& port, DiskOptions options) {
    std::shared_ptr<Disk> disk;
    const auto opened = await([&](const auto& done) {
        if (!ports_.contains(port)) return done(no_such_port(port));
        std::erase_if(disks_, [](const auto& old) { return old->is_closed() && !old->has_sessions(); });
        disk = std::make_shared<Disk>(loop_, fmt::format("{}.{}", getpid(), disks_opened_++), ports_.at(port),
                                      std::move(options), [this] { return open_disks(); });
        disks_.emplace_back(disk)->open(done);
    });
    if (!opened) return opened.error();
    return disk;
}

Result<std::shared_ptr<Disk>> MultipathClient::open_found(const std::string& port, DiskOptions options,
                                                          const FoundDisk& disk, const DiscoveryResult& found,
                                                          DiscoveryScope scope) {
    options.addresses = addresses_of(disk, found, scope);
    options.id = disk.id;
    options.alias = disk.names.alias;
    add_portals(scope, options.addresses);
    add_pin(scope.pins, disk);
    // An open disk may be resized, and compares the size of each new path itself.
    if (scope.pins.contains(disk.id)) scope.pins[disk.id].bytes = 0;
    auto opened = open(port, std::move(options));
    if (!opened) return opened;
    post([this, followed = *opened, scope = std::move(scope)] {
        finders_.remove_if(std::mem_fn(&PathFinder::has_ended));
        finders_.emplace_back(loop_, followed, scope);
    });
    return opened;
}

std::vector<std::shared_ptr<Disk>> MultipathClient::disks() {
    return call([this] { return open_disks(); });
}

std::vector<std::shared_ptr<Disk>> MultipathClient::open_disks() {
    auto open = disks_;
    std::erase_if(open, [](const auto& disk) { return !disk->is_open(); });
    return open;
}

Result<std::vector<PathAddress>> resolve_all(const std::vector<std::string>& urls) {
    std::vector<PathAddress> addresses;
    for (const std::string& url : urls) {
        auto address = PathAddress::resolve(url);
        if (!address) return address.error();
        addresses.push_back(std::move(*address));
    }
    return addresses;
}

}  // namespace mpath
