#pragma once

#include "base/async/task.hpp"
#include "stmf/history/event_set.hpp"
#include "stmf/node/condition_waits.hpp"

namespace stmf {

// Keeps an EventSet in a file. An event is appended at once, which is enough to outlast the process, and reaches stable
// storage within a second or so. Nothing else depends on the file, so a failure is only reported.
class HistoryFile {
public:
    HistoryFile(std::string path, const EventSet& events, base::Loop& loop, base::Workers& workers,
                ConditionWaits& waits);

    // This blocks, and writes nothing. It returns the events that can still be read.
    DecodedEvents load();
    void append(const std::string& line);
    // Ends when all that has been appended is in the file, or after a moment if the disk is slow.
    base::Task<> await_writes();
    // Ends when it is on stable storage too.
    base::Task<> sync();

    // Why events are not being saved, and the cure. It is empty if they are.
    const std::string& problem() const { return problem_; }

private:
    base::Task<> write();
    std::string whole_text() const;

    const std::string path_;
    const EventSet& events_;
    base::Loop& loop_;
    base::Workers& workers_;
    ConditionWaits& waits_;

    std::string unwritten_;
    std::uint64_t lines_appended_ = 0;
    std::uint64_t lines_written_ = 0;
    std::size_t lines_in_file_ = 0;
    // The file is missing or damaged, so the next write must replace it.
    bool needs_rewrite_ = true;
    bool is_of_later_release_ = false;
    bool is_writing_ = false;
    base::Handle retry_timer_;
    base::Handle sync_timer_;
    bool is_syncing_ = false;
    std::string problem_;
};

}  // namespace stmf
