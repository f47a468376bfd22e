#include "stmf/config/tokens.hpp"

#include <filesystem>
#include <nlohmann/json.hpp>

#include "base/strings/image_name.hpp"

namespace stmf {

std::string_view name_of(Token::Role role) { return role == Token::Role::admin ? "admin" : "viewer"; }

std::optional<Token::Role> role_named(std::string_view name) {
    for (const Token::Role role : {Token::Role::viewer, Token::Role::admin}) {
        if (name == name_of(role)) return role;
    }
    return std::nullopt;
}

nlohmann::json encode_token(const Token& token) {
    return {{"role", name_of(token.role)}, {"sha256", token.sha256}, {"created", token.created}};
}

std::optional<Token> decode_token(const nlohmann::json& json) {
    constexpr std::size_t sha256_digits = 64;
    try {
        const std::optional<Token::Role> role = role_named(json.at("role").get<std::string>());
        const std::string sha256 = json.at("sha256");
        if (!role || sha256.size() != sha256_digits || !json.at("created").is_number_unsigned()) return std::nullopt;
        return Token{*role, sha256, json.at("created")};
    } catch (const nlohmann::json::exception&) {
        return std::nullopt;
    }
}

bool is_well_formed_folder(std::string_view folder) {
    if (base::names_image(folder)) {
        // A pool is well formed if an image in it is.
        std::string image(folder);
        image.insert(std::min(image.find(':', std::string_view("rbd:").size()), image.size()), "/image");
        return static_cast<bool>(base::parse_image_name(image));
    }
    return folder.starts_with('/') && !folder.ends_with('/') &&
           std::filesystem::path(folder).lexically_normal().native() == folder;
}

}  // namespace stmf
