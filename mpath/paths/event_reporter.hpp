#pragma once

#include <functional>
#include <string>

namespace mpath {

struct DiskEvent {
    enum class Kind { path_failed, path_restored, failover, reset, preempted, warning, path_added, path_dropped };

    // Any other event is news of something that went as it should.
    bool is_fault() const {
        return kind == Kind::path_failed || kind == Kind::reset || kind == Kind::preempted || kind == Kind::warning;
    }

    Kind kind;
    std::string text;
};

using DiskEventHandler = std::function<void(const DiskEvent&)>;

// The reporter passes a disk's events to the handler that its user gave, until the disk is closed.
class EventReporter {
public:
    explicit EventReporter(DiskEventHandler handler) : handler_(std::move(handler)) {}

    void report(DiskEvent::Kind kind, std::string text) const {
        if (handler_ && !closed_) handler_({kind, std::move(text)});
    }
    void close() { closed_ = true; }

private:
    DiskEventHandler handler_;
    bool closed_ = false;
};

}  // namespace mpath
