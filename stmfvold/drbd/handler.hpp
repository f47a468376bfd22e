#pragma once

#include <array>
#include <string>
#include <vector>

#include "stmfvold/record.hpp"
#include "stmfvold/settings.hpp"

namespace stmfvold::drbd {

// DRBD runs `stmfvold --drbd-handler EVENT RUN_DIR NAME MINOR`.
constexpr const char* handler_option = "--drbd-handler";
constexpr std::array<std::string_view, 3> handled_events{"fence-peer", "before-resync-target", "split-brain"};

// Returns the line for a shell that DRBD's configuration must have as the handler of the event.
std::string handler_command(std::string_view event, const Settings& settings, const Record& record);

// Takes the words after the option, and returns the exit status. DRBD reads 3 to 7 as answers about the peer. Of those
// this returns only 5, and only while the helper holds a grant.
int run_handler(const std::vector<std::string>& words) noexcept;

}  // namespace stmfvold::drbd
