#pragma once

#include <memory>
#include <vector>

#include "base/async/event_loop.hpp"
#include "base/result.hpp"
#include "stmf/port.hpp"
#include "target/limits.hpp"
#include "target/settings.hpp"

namespace target {

// The iSCSI server. It is called on the `control` loop, where it accepts; sessions run on the `data` loops.
// Destroy it only after all of the loops have stopped, and before they or the ports are destroyed.
class Server {
public:
    Server(stmf::Ports& ports, base::EventLoop& control, std::vector<base::EventLoop*> data, Limits limits = {});
    ~Server();

    // Applies the settings. If a new portal cannot be listened on, the error names it and nothing has changed. Sessions
    // through a target or portal that is gone or offline are ended.
    base::Result<void> configure(Settings settings);
    // Ends every session of the host with this configured name. It may log in again.
    void disconnect(const std::string& host);
    // Returns what is wrong with the hosts, each problem with its cure.
    std::vector<std::string> problems() const;
    // Stops accepting, lets running commands finish and their replies leave, and ends every session.
    // A stuck command delays `done` by little more than Limits::drain_time.
    void shut_down(std::function<void()> done);

private:
    class Impl;
    std::unique_ptr<Impl> impl_;
};

}  // namespace target
