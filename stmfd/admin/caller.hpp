#pragma once

#include <sys/types.h>

#include <functional>
#include <memory>
#include <string>

#include "base/fd.hpp"

namespace stmfd {

// The process at the other end of one admin connection.
struct Caller {
    uid_t uid = 0;
    pid_t pid = 0;
    bool is_on_peer = false;         // The process runs on the other node, which has passed its request on.
    base::Fd passed;                 // The descriptor that came with its latest request.
    std::function<void()> on_close;  // Set while the connection holds the door.
    // Returns whether the process has closed the connection. It is unset for a caller on the peer.
    std::function<bool()> has_left;
};

// Takes the line that answers a request, or an empty one if none does. Called exactly once.
using Answer = std::function<void(std::string)>;
using RequestHandler = std::function<void(std::string_view line, const std::shared_ptr<Caller>&, Answer)>;

}  // namespace stmfd
