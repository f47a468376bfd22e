#pragma once

#include <atomic>
#include <condition_variable>
#include <thread>

#include "mpath/mpapi/plugin/model.hpp"

namespace mpapi {

// Compares the model with its last state now and then, on a thread that sleeps while nobody listens (9.4.5).
// Each type of object has one listener of each topic.
class Events {
public:
    enum Topic { properties, visibility };
    using Function = void (*)();

    explicit Events(Model& model) : model_(model) {}

    MP_STATUS listen(Topic topic, MP_OBJECT_TYPE type, Function function, void* data);
    MP_STATUS stop_listening(Topic topic, MP_OBJECT_TYPE type, Function function);
    void look_soon();
    void end();

private:
    struct Listener {
        Function function;
        void* data;
    };
    using Lock = std::unique_lock<std::mutex>;

    void run();
    std::shared_ptr<const Objects> look(bool at_plugin_too);
    void announce(Lock& lock, const Objects& before, const Objects& now);
    void deliver(Lock& lock, Topic topic, const std::vector<MP_OID>& oids, MP_BOOL visible);

    Model& model_;
    std::mutex mutex_;
    std::condition_variable changed_;
    std::map<std::pair<Topic, MP_OBJECT_TYPE>, Listener> listeners_;
    std::shared_ptr<const Objects> announced_;
    Function being_called_ = nullptr;
    bool hurried_ = false;
    bool ending_ = false;
    std::thread thread_;
    std::atomic<pid_t> process_ = 0;  // The one that has the thread.
};

}  // namespace mpapi
