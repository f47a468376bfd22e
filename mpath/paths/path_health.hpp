#pragma once

#include "mpath/paths/event_reporter.hpp"
#include "mpath/rules/restore.hpp"

namespace mpath {

// The health of a path says whether it has failed, why and how often. It reports each failure and each return.
class PathHealth {
public:
    PathHealth(std::string label, const DiskSettings& settings, const EventReporter& events)
        : label_(std::move(label)), settings_(settings), events_(events) {}

    // Until the disk has been identified, a failure is neither counted nor reported, because opening reports it.
    void on_session_failed(const Error& reason, bool disk_is_identified, TimePoint now);
    // The path must not have a problem already.
    void mark_faulty(TimePoint now);
    void restore(TimePoint now);
    void reset_failures() { failures_ = 0; }
    void clear_damping() { damper_ = {}; }

    // A path that works has no problem.
    const std::optional<Error>& problem() const { return problem_; }
    // A faulty path is logged in and answers, but fails commands that another path carries.
    bool is_faulty() const { return faulty_; }
    bool is_damped(TimePoint now) const { return damper_.damped(now, settings_); }
    std::uint64_t failures() const { return failures_; }

private:
    void count_failure(TimePoint now);

    std::string label_;
    const DiskSettings& settings_;
    const EventReporter& events_;
    std::optional<Error> problem_;
    bool faulty_ = false;
    FlapDamper damper_;
    std::uint64_t failures_ = 0;
};

}  // namespace mpath
