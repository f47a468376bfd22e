#include "stmfvold/drbd/events.hpp"

#include <array>

#include "base/log.hpp"
#include "stmfvold/drbd/kernel.hpp"
#include "stmfvold/system/failure.hpp"

namespace stmfvold::drbd {

void Events::start() {
    if (Clock::now() < next_start_) return;
    next_start_ = Clock::now() + 1s;
    try {
        if (loaded_version() != Version::none) child_.emplace(drbdsetup({"events2", "all"}));
    } catch (const Failure& failure) {
        base::log::limited(base::log::Level::warning, "cannot follow DRBD's events: {}", failure.what());
    }
}

bool Events::read() {
    std::array<char, 16384> ignored{};
    if (::read(fd(), ignored.data(), ignored.size()) > 0) return true;
    child_.reset();
    return false;
}

}  // namespace stmfvold::drbd
