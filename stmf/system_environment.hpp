#pragma once

#include <string>
#include <vector>

#include "base/async/event_loop.hpp"

namespace proxy {
class TlsNetwork;
}
namespace witness {
class Client;
}

namespace stmf {

struct Environment;

// The real files, sockets and programs behind an Environment. Make it before the loops run,
// and destroy it after they have stopped and the Node is gone.
class SystemEnvironment {
public:
    SystemEnvironment(base::EventLoop& control, const std::vector<base::EventLoop*>& data, base::Workers& workers,
                      const std::string& state_dir, const std::string& helper_socket);
    ~SystemEnvironment();

    const Environment& environment() const;
    proxy::TlsNetwork& network() const;
    witness::Client& witness() const;

private:
    struct Owned;
    std::unique_ptr<Owned> owned_;
};

}  // namespace stmf
