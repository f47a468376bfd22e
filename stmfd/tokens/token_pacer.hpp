#pragma once

#include <deque>
#include <set>

#include "base/async/task.hpp"
#include "stmfd/admin/caller.hpp"

namespace stmfd {

// Keeps the questions of tokens from using up the control loop, which also carries the peer link, or the admin socket.
// They take turns, and after each the loop rests for as long as it has worked.
class TokenPacer {
public:
    // The turn ends when this is destroyed.
    using Turn = std::shared_ptr<void>;

    explicit TokenPacer(base::Loop& control) : control_(control) {}

    // Throws a Refusal if too many earlier questions hang although their callers have given up.
    base::Task<Turn> take_turn(std::shared_ptr<const Caller> caller);

private:
    void start_next();
    void end_turn(std::uint64_t number);

    base::Loop& control_;
    std::deque<base::Promise<>> waiting_;
    std::multiset<std::shared_ptr<const Caller>> under_way_;
    bool is_busy_ = false;
    // This rises when a turn ends, so that a question which has outlasted its turn does not end a later one.
    std::uint64_t turn_number_ = 0;
    std::chrono::nanoseconds work_at_start_{};
    base::Handle timer_;
};

}  // namespace stmfd
