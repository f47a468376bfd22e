#pragma once

#include <nlohmann/json_fwd.hpp>

#include "base/fd.hpp"
#include "base/result.hpp"

namespace libstmf {

using Json = nlohmann::json;

// One connection to stmfd's admin socket. It blocks, and is for one thread at a time.
class Client {
public:
    static base::Result<Client> connect(const std::string& state_dir);

    // The daemon gets a copy of `passed`, if that is a descriptor.
    base::Result<Json> call(std::string_view method, const Json& params, int passed = -1);

private:
    explicit Client(base::Fd socket) : socket_(std::move(socket)) {}

    void send(std::string_view line, int passed);
    std::optional<std::string> receive();

    base::Fd socket_;
};

// The STMF_ERROR_ code for a kind of failure.
int status_of(base::Errc code);

}  // namespace libstmf
