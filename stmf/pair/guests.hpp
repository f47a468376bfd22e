#pragma once

#include <map>

#include "stmf/path/control.hpp"

namespace stmf {

// The owner's half of forwarded commands: runs the peer's tasks under their hosts' own nexuses. On the control loop.
class Guests {
public:
    Guests(Control& control, proxy::Channel& channel, std::vector<base::Loop*> loops);
    ~Guests();

    // `unit` is null if there is none of that GUID.
    void on(proxy::Forward forward, const std::shared_ptr<Unit>& unit);
    void on(const proxy::Commit& commit);
    void on(const proxy::Cancel& cancel);
    void link_lost();

private:
    class Guest;

    void start(const std::shared_ptr<Guest>& guest);
    void cancel(const std::shared_ptr<Guest>& guest);
    void end(Guest& guest, proxy::Reply reply);

    Control& control_;
    proxy::Channel& channel_;
    std::vector<base::Loop*> loops_;
    std::map<std::uint64_t, std::shared_ptr<Guest>> guests_;
    std::size_t weight_ = 0;
};

}  // namespace stmf
