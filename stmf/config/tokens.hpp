#pragma once

#include <cstdint>
#include <map>
#include <nlohmann/json_fwd.hpp>
#include <optional>
#include <set>
#include <string>

namespace stmf {

// A Token lets whoever knows its secret call the admin methods from another machine.
struct Token {
    enum class Role : std::uint8_t { viewer, admin };

    Role role = Role::viewer;
    std::string sha256;         // The secret itself is never stored.
    std::uint64_t created = 0;  // This is in Unix seconds.

    bool operator==(const Token&) const = default;
};

struct TokenSettings {
    std::map<std::string, Token> by_name;
    // A token may name only paths in these. Each is an absolute path, or a Ceph pool as in "rbd:POOL:id=USER".
    std::set<std::string> allowed_folders;

    bool empty() const { return by_name.empty() && allowed_folders.empty(); }
    bool operator==(const TokenSettings&) const = default;
};

std::string_view name_of(Token::Role role);
std::optional<Token::Role> role_named(std::string_view name);

// The same form is saved and sent to the peer.
nlohmann::json encode_token(const Token& token);
std::optional<Token> decode_token(const nlohmann::json& json);

// Whether the text has the one spelling that an allowed folder is saved in.
bool is_well_formed_folder(std::string_view folder);

}  // namespace stmf
