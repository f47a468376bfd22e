#pragma once

#include <optional>

#include "base/net/endpoint.hpp"

namespace stmfd {

struct Options {
    std::string state_dir;
    base::Endpoint listen;
    std::optional<base::Endpoint> metrics;
    std::string helper_socket;
};

// Serves until SIGTERM or SIGINT, and ends the process.
[[noreturn]] void run_daemon(const Options& options);

// Ends the process with one line on standard error.
[[noreturn]] void fail_to_start(std::string_view reason);

}  // namespace stmfd
