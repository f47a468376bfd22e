#pragma once

#include <deque>

#include "base/async/event_loop.hpp"
#include "proxy/invitation_token.hpp"
#include "witness/messages.hpp"

namespace witness {

// A node's way to its pair's witness. Each request has a connection of its own, so none can wait behind a dead one.
class Client final : public volume::Witness {
public:
    // Every call but enrol() ends within this time, which includes its wait for a turn.
    static constexpr std::chrono::seconds time_limit{2};

    explicit Client(base::EventLoop& loop) : loop_(loop) {}

    base::Task<base::Result<volume::WitnessRecord>> read(const volume::WitnessSettings& witness,
                                                         const std::string& volume_id) override;
    // NOLINTNEXTLINE(bugprone-exception-escape): the check takes any function of this name for std::swap.
    base::Task<base::Result<bool>> swap(const volume::WitnessSettings& witness, const std::string& volume_id,
                                        volume::WitnessRecord expected, volume::WitnessRecord next) override;

    // Uses the token up, and ends with the pair's lasting id and key.
    base::Task<base::Result<volume::WitnessSettings>> enrol(proxy::InvitationToken token, Enrolment enrolment);
    base::Task<base::Result<Answer>> ask(volume::WitnessSettings witness, Request request);

private:
    base::Task<> await_turn();
    void end_turn();

    base::EventLoop& loop_;
    std::size_t under_way_ = 0;
    std::deque<base::Promise<>> waiting_;
};

}  // namespace witness
