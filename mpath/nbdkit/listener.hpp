#pragma once

#include <string>

namespace mpath {

// This is the socket on which nbdkit listens. nbdkit does not tell its plugins, so the process's sockets are asked.
class NbdListener {
public:
    // It must be called before the plugin opens a listener of its own.
    static NbdListener find();

    // Returns an empty string if nbdkit listens on no socket.
    std::string uri_of(const std::string& export_name) const;

private:
    int socket_ = -1;
};

}  // namespace mpath
