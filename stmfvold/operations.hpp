#pragma once

#include <functional>
#include <map>
#include <mutex>

#include "stmfvold/provisioner.hpp"
#include "stmfvold/site/adder.hpp"

namespace stmfvold {

// Carries out requests from any number of threads, and lets only one at a time change a volume.
class Operations {
public:
    explicit Operations(const Settings& settings);

    // Returns whether the operation is one of those that never wait for another.
    static bool is_urgent(volume::Operation operation);

    // A request is dropped if `is_wanted` returns false by the time that its turn comes.
    base::Result<volume::Reply> run(const volume::Request& request, const std::function<bool()>& is_wanted);
    // Deactivates every volume, for a daemon that has died.
    void release_all();
    // Disconnects the mirrors that the peer serves.
    void leave_mirrors();
    bool has_mirror() const;

private:
    using Lock = std::unique_lock<std::timed_mutex>;

    volume::Reply perform(const volume::Request& request, const std::function<bool()>& is_wanted);
    void create(const volume::Request& request);
    void change(const volume::Request& request, const std::function<bool()>& is_wanted);
    Record record_for(const volume::Request& request) const;
    void take_up_addresses(Record& record, const volume::Request& request);
    void release(const Record& record);
    std::timed_mutex& mutex_of(const std::string& name);

    const Settings& settings_;
    RecordStore records_;
    Provisioner provisioner_;
    site::Adder adder_;
    std::timed_mutex provisioning_;
    std::mutex mutexes_mutex_;
    std::map<std::string, std::timed_mutex> mutexes_;
};

}  // namespace stmfvold
