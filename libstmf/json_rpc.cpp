#include "libstmf/json_rpc.hpp"

#include <nlohmann/json.hpp>

#include "base/net/admin_socket.hpp"

namespace libstmf {

base::Result<std::string> request_line(std::string_view method, const nlohmann::json& params) {
    try {
        const nlohmann::json request{{"jsonrpc", "2.0"},
                                     {"id", 1},
                                     {"method", method},
                                     {"params", params.is_null() ? nlohmann::json::object() : params}};
        return request.dump() + "\n";
    } catch (const nlohmann::json::type_error&) {
        return base::Error{base::Errc::invalid_argument,
                           "a name or path is not valid UTF-8; rename it, or give a symbolic link"};
    }
}

std::optional<base::Result<nlohmann::json>> result_in(const std::string& answer) {
    using Outcome = base::Result<nlohmann::json>;
    try {
        nlohmann::json response = nlohmann::json::parse(answer);
        if (!response.contains("error")) return Outcome(std::move(response.at("result")));
        const nlohmann::json& error = response.at("error");
        return Outcome(
            base::Error{base::errc_named(error.at("data").at("kind").get<std::string>()), error.at("message")});
    } catch (const nlohmann::json::exception&) {
        return std::nullopt;
    }
}

}  // namespace libstmf
