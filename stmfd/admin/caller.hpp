#pragma once

#include <sys/types.h>

#include <functional>
#include <memory>
#include <optional>
#include <string>

#include "base/fd.hpp"
#include "stmf/store/path_meaning.hpp"

namespace stmfd {

// The process at the other end of one admin connection.
struct Caller {
    bool acts_for_token() const { return !token_name.empty(); }
    stmf::PathMeaning path_meaning() const {
        return acts_for_token() ? stmf::PathMeaning::store_only : stmf::PathMeaning::store_or_metadata;
    }

    uid_t uid = 0;
    pid_t pid = 0;
    bool is_on_peer = false;         // The process runs on the other node, which has passed its request on.
    base::Fd passed;                 // The descriptor that came with its latest request.
    std::function<void()> on_close;  // Set while the connection holds the door.
    // Returns whether the process has closed the connection. It is unset for a caller on the peer.
    std::function<bool()> has_left;
    // Once token.use has set this, the connection has only that token's rights, even if there is no such token.
    std::optional<std::string> token_sha256;
    // This names the token of the present request. A request that the peer has passed on has only the name.
    std::string token_name;
};

// Takes the line that answers a request, or an empty one if none does. Called exactly once.
using Answer = std::function<void(std::string)>;
using RequestHandler = std::function<void(std::string_view line, const std::shared_ptr<Caller>&, Answer)>;

}  // namespace stmfd
