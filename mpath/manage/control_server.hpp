#pragma once

#include "mpath/client/client.hpp"
#include "mpath/manage/request.hpp"

namespace mpath {

// Carries out a request on a client of this process.
Result<Response> ask(Client& client, const Request& request);

// Lets mpathadm and libMPAPI reach a client, for as long as it lives. One to a process; end it before the client.
class ControlServer {
public:
    static Result<std::unique_ptr<ControlServer>> start(Client& client);
    ControlServer(Client& client, std::string path, base::Fd listener);
    ~ControlServer();

private:
    void serve();

    Client& client_;
    std::string path_;
    base::Fd listener_;
    std::thread thread_;
};

}  // namespace mpath
