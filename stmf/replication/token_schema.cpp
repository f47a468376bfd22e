#include "stmf/replication/token_schema.hpp"

#include <fmt/core.h>

#include <nlohmann/json.hpp>

#include "base/strings/json_depth.hpp"

namespace stmf {
namespace {

constexpr std::string_view token_kind = "token";
constexpr std::string_view allowed_folder_kind = "allowed-folder";

std::optional<Token> parse_token(const std::string& text) {
    if (base::is_too_deep(text)) return std::nullopt;
    return decode_token(nlohmann::json::parse(text, nullptr, false));
}

// These two return false if the peer's text is malformed.
bool set_token(TokenSettings& tokens, const std::string& name, const std::optional<std::string>& text) {
    tokens.by_name.erase(name);
    const std::optional<Token> token = text ? parse_token(*text) : std::nullopt;
    if (token) tokens.by_name[name] = *token;
    return token || !text;
}

bool set_allowed_folder(TokenSettings& tokens, const std::string& folder, const std::optional<std::string>& text) {
    tokens.allowed_folders.erase(folder);
    if (!text) return true;
    if (!text->empty() || !is_well_formed_folder(folder)) return false;
    tokens.allowed_folders.insert(folder);
    return true;
}

}  // namespace

std::string token_key(const std::string& name) { return fmt::format("{}:{}", token_kind, name); }
std::string allowed_folder_key(const std::string& folder) { return fmt::format("{}:{}", allowed_folder_kind, folder); }

bool TokenSchema::knows(std::string_view key) const {
    return (kind_of(key) == token_kind || kind_of(key) == allowed_folder_kind) && !name_in(key).empty();
}

ObjectTexts TokenSchema::list(const Config& config) const {
    ObjectTexts texts;
    for (const auto& [name, token] : config.tokens.by_name) texts[token_key(name)] = encode_token(token).dump();
    for (const std::string& folder : config.tokens.allowed_folders) texts[allowed_folder_key(folder)] = "";
    return texts;
}

ObjectChanges TokenSchema::changes(const Config& before, const Config& after) const {
    if (before.tokens == after.tokens) return {};
    return changes_between(list(before), list(after));
}

Obstacles TokenSchema::apply(Config& config, const ObjectChanges& changes) const {
    Obstacles obstacles;
    for (const auto& [key, text] : changes) {
        const auto set = kind_of(key) == token_kind ? set_token : set_allowed_folder;
        if (!set(config.tokens, std::string(name_in(key)), text)) obstacles[key] = unreadable_object();
    }
    return obstacles;
}

std::string TokenSchema::describe(std::string_view key, const std::string& text) const {
    if (kind_of(key) == allowed_folder_kind) return "the folder";
    const std::optional<Token> token = parse_token(text);
    return token ? fmt::format("one for the role {}", name_of(token->role)) : "unknown";
}

}  // namespace stmf
