#include "lu/file/store_call.hpp"

#include <utility>

namespace lu {

void StoreCall::overdue() {
    blocked_since_ = base::Clock::now();
    policy().call_blocked();
}

void StoreCall::run() {
    if (const auto since = std::exchange(blocked_since_, std::nullopt)) {
        policy().blocked_call_returned(base::Clock::now() - *since);
    }
    returned();
}

}  // namespace lu
