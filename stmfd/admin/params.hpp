#pragma once

#include <map>
#include <nlohmann/json_fwd.hpp>
#include <vector>

#include "stmfd/refusal.hpp"

namespace stmfd {

using Json = nlohmann::json;

struct BadParams : Refusal {
    explicit BadParams(std::string message) : Refusal({base::Errc::invalid_argument, std::move(message)}) {}
};

// The members of a JSON object. Null counts as absent. A wrong shape is thrown as BadParams.
class Params {
public:
    explicit Params(const Json& object);

    // `names` are separated by spaces.
    void allow_only(std::string_view names) const;
    void allow_only(const std::vector<std::string_view>& names) const;
    const Json& json() const { return *object_; }
    bool has(const char* name) const;

    std::string text(const char* name) const;
    std::optional<std::string> optional_text(const char* name) const;
    std::uint64_t number(const char* name, std::uint64_t most) const;
    bool flag(const char* name) const;  // False if absent.

    // These are empty if absent.
    std::vector<std::string> texts(const char* name) const;
    std::map<std::string, std::string> texts_by_name(const char* name) const;  // Numbers and booleans as text.
    Params object(const char* name) const;
    std::vector<Params> objects(const char* name) const;

private:
    const Json& member(const char* name) const;

    std::shared_ptr<const Json> object_;
};

}  // namespace stmfd
