#pragma once

#include <map>

#include "base/async/loop.hpp"
#include "target/isns/isns.hpp"

namespace stmfd {

// A Registrar keeps the targets that are online registered with the iSNS servers. It runs on the control loop.
class Registrar {
public:
    Registrar(base::Loop& control, base::Workers& workers) : control_(control), workers_(workers) {}

    // A server that is no longer listed is told to forget this node.
    void update(const std::vector<base::Endpoint>& servers, const target::isns::Entity& entity);
    std::vector<std::string> problems() const;

private:
    struct Server {
        base::Endpoint endpoint;
        target::isns::Entity wanted;
        // These are the entity and the targets that the server accepted last.
        std::string held_id;
        std::vector<std::string> held;
        bool listed = true;
        bool busy = false;
        std::string problem;
        base::Handle timer;
    };

    void publish(Server& server);
    void published(Server& server, const target::isns::Entity& sent, const base::Result<void>& result);

    base::Loop& control_;
    base::Workers& workers_;
    std::map<std::string, Server> servers_;
};

}  // namespace stmfd
