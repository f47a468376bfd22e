#pragma once

#include <sys/socket.h>

#include <optional>
#include <string>

#include "base/fd.hpp"
#include "stmfvold/system/waiting.hpp"

namespace stmfvold {

// A client's socket, as lines.
class Connection {
public:
    explicit Connection(base::Fd socket);

    int fd() const { return socket_.get(); }
    const ucred& client() const { return client_; }

    // Returns nothing if no line has come in time, or if it is too long.
    std::optional<std::string> read_line(Duration limit);
    // This never waits. A line that does not fit into the socket is dropped.
    void send_line(std::string_view line) const;
    bool is_closed() const;

private:
    const base::Fd socket_;
    ucred client_{.pid = 0, .uid = static_cast<uid_t>(-1)};
    std::string received_;
};

}  // namespace stmfvold
