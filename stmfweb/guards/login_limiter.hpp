#pragma once

#include <chrono>
#include <list>
#include <map>
#include <string>

namespace stmfweb {

// Counts the wrong tokens that each address has sent. Once there are too many, that address gets no more tries until
// its period is over. Tokens that have worked stay usable, so one client cannot lock out the others behind its address.
class LoginLimiter {
public:
    using Clock = std::chrono::steady_clock;

    struct Attempt {
        std::string address;
        std::string token_sha256;
    };

    // Returns how long the sender must wait, which is zero if its token may be tried now.
    std::chrono::seconds delay_for(const Attempt& attempt, Clock::time_point now) const;
    void succeeded(const Attempt& attempt);
    void failed(const Attempt& attempt, Clock::time_point now);

private:
    struct Failures {
        Clock::time_point period_end;
        unsigned count = 0;
    };

    std::map<std::string, Failures> by_address_;
    std::list<std::string> working_tokens_;  // The one that was used last comes first.
};

}  // namespace stmfweb
