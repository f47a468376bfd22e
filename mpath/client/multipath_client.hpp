#pragma once

#include <future>
#include <list>
#include <map>
#include <thread>

#include "mpath/client/path_finder.hpp"

namespace mpath {

// The client runs a host's virtual initiator ports and their disks on a thread of its own. Its calls block, and are for
// any other thread. Such a thread reaches a Disk through `call` and `await`.
class MultipathClient {
public:
    MultipathClient();
    ~MultipathClient();

    Result<void> create_port(const PortIdentity& identity);
    // Closes the port's disks. Its registrations stay on the targets, for the host that uses the port next.
    Result<void> delete_port(const std::string& port);

    Result<DiscoveryResult> discover(const std::string& port, const DiscoveryScope& scope,
                                     const DiskSettings& settings = {});
    Result<std::shared_ptr<Disk>> open(const std::string& port, DiskOptions options);
    // Opens one of the disks that discovery has found, and goes on looking for its paths for as long as it is open.
    Result<std::shared_ptr<Disk>> open_found(const std::string& port, DiskOptions options, const FoundDisk& disk,
                                             const DiscoveryResult& found, DiscoveryScope scope);
    std::vector<std::shared_ptr<Disk>> disks();

    void post(std::function<void()> work) { loop_.post(std::move(work)); }

    // Runs `start` on the client's thread, passes it a callback, and returns the value that the callback is given.
    template <class T = Result<void>, class Start>
    T await(const Start& start) {
        const auto promise = std::make_shared<std::promise<T>>();
        auto future = promise->get_future();
        post([start, promise] { start([promise](T result) { promise->set_value(std::move(result)); }); });
        return future.get();
    }

    template <class Work>
    auto call(const Work& work) {
        return await<decltype(work())>([&](const auto& done) { done(work()); });
    }

private:
    std::vector<std::shared_ptr<Disk>> open_disks();
    void stop_when_logged_out();

    base::EventLoop loop_;
    std::map<std::string, PortIdentity> ports_;
    std::vector<std::shared_ptr<Disk>> disks_;
    std::list<PathFinder> finders_;
    base::Handle stop_timer_;
    unsigned disks_opened_ = 0;
    std::thread thread_;
};

// Returns the address of every URL, or the first error.
Result<std::vector<PathAddress>> resolve_all(const std::vector<std::string>& urls);

}  // namespace mpath
