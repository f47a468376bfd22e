#pragma once

#include <nlohmann/json_fwd.hpp>
#include <optional>

#include "base/result.hpp"

// A client's side of the admin methods' JSON-RPC, whatever carries it.
namespace libstmf {

// The line includes its line break.
base::Result<std::string> request_line(std::string_view method, const nlohmann::json& params);
// Returns the answer's result or error, or nothing if the text is no such answer.
std::optional<base::Result<nlohmann::json>> result_in(const std::string& answer);

}  // namespace libstmf
