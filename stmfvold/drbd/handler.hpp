#pragma once

#include <string>
#include <vector>

namespace stmfvold::drbd {

// DRBD runs `stmfvold --drbd-handler EVENT RUN_DIR NAME MINOR`.
constexpr const char* handler_option = "--drbd-handler";

// Takes the words after the option, and returns the exit status. DRBD reads 3 to 7 as answers about the peer. Of those
// this returns only 5, and only while the helper holds a grant.
int run_handler(const std::vector<std::string>& words) noexcept;

}  // namespace stmfvold::drbd
