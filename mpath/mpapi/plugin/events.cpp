#include "mpath/mpapi/plugin/events.hpp"

#include <unistd.h>

#include <csignal>

namespace mpapi {
namespace {

bool covers(MP_OBJECT_TYPE asked, MP_OBJECT_TYPE type) { return asked == MP_OBJECT_TYPE_UNKNOWN || asked == type; }

}  // namespace

MP_STATUS Events::listen(Topic topic, MP_OBJECT_TYPE type, Function function, void* data) {
    // Taken here, so that no change after this call is missed.
    auto now = look(true);
    const Lock lock(mutex_);
    if (listeners_.empty()) announced_ = now ? std::move(now) : std::make_shared<Objects>();
    if (!thread_.joinable()) {
        // Signals are for the program's own threads.
        sigset_t all;
        sigset_t before;
        sigfillset(&all);
        pthread_sigmask(SIG_SETMASK, &all, &before);
        const MP_STATUS started = guarded([this] { thread_ = std::thread([this] { run(); }); });
        pthread_sigmask(SIG_SETMASK, &before, nullptr);
        if (started != MP_STATUS_SUCCESS) return started;
        process_ = getpid();
    }
    bool replaced = false;
    for (MP_OBJECT_TYPE each = 1; each <= last_type; ++each) {
        if (!covers(type, each)) continue;
        Listener& listener = listeners_[{topic, each}];
        replaced = replaced || (listener.function != nullptr && listener.function != function);
        listener = {function, data};
    }
    changed_.notify_all();
    return replaced ? MP_STATUS_FN_REPLACED : MP_STATUS_SUCCESS;
}

MP_STATUS Events::stop_listening(Topic topic, MP_OBJECT_TYPE type, Function function) {
    Lock lock(mutex_);
    const auto removed = std::erase_if(listeners_, [&](const auto& entry) {
        return entry.first.first == topic && covers(type, entry.first.second) && entry.second.function == function;
    });
    if (removed == 0) return MP_STATUS_UNKNOWN_FN;
    // The caller may free its data next. Yet the running call may be waiting for the caller, so the wait has a limit.
    if (std::this_thread::get_id() != thread_.get_id()) {
        changed_.wait_for(lock, std::chrono::seconds(5), [&] { return being_called_ != function; });
    }
    return MP_STATUS_SUCCESS;
}

void Events::look_soon() {
    const Lock lock(mutex_);
    hurried_ = true;
    changed_.notify_all();
}

// The program may exit from a callback, or in a child that has no such thread.
void Events::end() {
    if (process_ != getpid()) return;
    Lock lock(mutex_);
    ending_ = true;
    listeners_.clear();
    changed_.notify_all();
    if (being_called_ != nullptr) return thread_.detach();
    lock.unlock();
    thread_.join();
}

void Events::run() {
    Lock lock(mutex_);
    for (;;) {
        changed_.wait(lock, [&] { return ending_ || !listeners_.empty(); });
        changed_.wait_for(lock, driver.between_looks, [&] { return ending_ || hurried_; });
        if (ending_) return;
        hurried_ = false;
        const bool at_plugin_too = listeners_.contains({properties, MP_OBJECT_TYPE_PLUGIN});
        const auto before = announced_;
        lock.unlock();
        const auto now = look(at_plugin_too);
        lock.lock();
        if (!now || announced_ != before) continue;
        announced_ = now;
        guarded([&] { announce(lock, *before, *now); });
    }
}

// Nothing while the driver does not answer.
std::shared_ptr<const Objects> Events::look(bool at_plugin_too) {
    std::shared_ptr<const Objects> now;
    guarded([&] {
        if (at_plugin_too) model_.plugin();
        now = model_.all();
    });
    return now;
}

void Events::announce(Lock& lock, const Objects& before, const Objects& now) {
    struct News {
        std::vector<MP_OID> gone, come, changed;
    };
    std::map<MP_OBJECT_TYPE, News> by_type;
    for (const auto& [number, object] : before) {
        if (!now.contains(number)) by_type[object.oid.objectType].gone.push_back(object.oid);
    }
    for (const auto& [number, object] : now) {
        News& news = by_type[object.oid.objectType];
        if (!before.contains(number)) {
            news.come.push_back(object.oid);
        } else if (before.at(number).properties != object.properties) {
            news.changed.push_back(object.oid);
        }
    }
    for (const auto& entry : by_type) {
        deliver(lock, visibility, entry.second.gone, MP_FALSE);
        deliver(lock, visibility, entry.second.come, MP_TRUE);
        deliver(lock, properties, entry.second.changed, MP_TRUE);
    }
}

// 9.4.4: nothing is locked during the call.
void Events::deliver(Lock& lock, Topic topic, const std::vector<MP_OID>& oids, MP_BOOL visible) {
    const auto found = oids.empty() ? listeners_.end() : listeners_.find({topic, oids[0].objectType});
    if (found == listeners_.end()) return;
    const Listener listener = found->second;
    MP_OID_LIST* list = new_list(oids);
    being_called_ = listener.function;
    lock.unlock();
    guarded([&] {
        topic == properties
            ? reinterpret_cast<MP_OBJECT_PROPERTY_FN>(listener.function)(list, listener.data)
            : reinterpret_cast<MP_OBJECT_VISIBILITY_FN>(listener.function)(visible, list, listener.data);
    });
    lock.lock();
    being_called_ = nullptr;
    changed_.notify_all();
}

}  // namespace mpapi
