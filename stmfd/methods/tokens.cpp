#include <nlohmann/json.hpp>

#include "base/random.hpp"
#include "base/sha256.hpp"
#include "base/strings/snapshot_name.hpp"
#include "stmf/replication/token_schema.hpp"
#include "stmfd/methods/methods.hpp"
#include "stmfd/tokens/roles.hpp"
#include "stmfd/tokens/token_changes.hpp"

namespace stmfd::methods {
namespace {

using base::Errc;

constexpr std::size_t max_tokens = 256;
// The secret is too long to guess, so a fast hash without salt is enough to store it.
constexpr std::size_t secret_bytes = 32;

Json describe_token(const std::string& name, const stmf::Token& token) {
    return {{"name", name}, {"role", name_of(token.role)}, {"created", token.created}};
}

}  // namespace

base::Task<Json> token_create(const Call& call) {
    const std::string name = call.params.text("name");
    must(base::check_snapshot_name(name, "token"));
    const std::optional<stmf::Token::Role> role = stmf::role_named(call.params.text("role"));
    if (!role) throw BadParams("the role must be admin or viewer");
    const std::string secret = "twinstar_" + base::random_hex(secret_bytes);
    const stmf::Token token{*role, base::sha256_hex(secret), call.services.node.unix_microseconds() / 1'000'000};
    const std::function<void(stmf::TokenSettings&)> add = [&](stmf::TokenSettings& tokens) {
        if (tokens.by_name.size() >= max_tokens)
            refuse(Errc::no_space, "there are {} tokens already; delete one", max_tokens);
        if (!tokens.by_name.emplace(name, token).second)
            refuse(Errc::exists, "there is a token {} already; choose another name, or delete that one", name);
    };
    const std::vector<std::string> keys{stmf::token_key(name)};
    co_await change_token_settings(call.services, keys, add);
    Json result = describe_token(name, token);
    result["token"] = secret;
    co_return result;
}

base::Task<Json> token_delete(const Call& call) {
    const std::string name = call.params.text("name");
    const std::function<void(stmf::TokenSettings&)> remove = [&](stmf::TokenSettings& tokens) {
        if (tokens.by_name.erase(name) == 0) refuse(Errc::not_found, "{}: not found; see 'stmfadm list-token'", name);
    };
    const std::vector<std::string> keys{stmf::token_key(name)};
    co_await change_token_settings(call.services, keys, remove);
    must(co_await call.services.node.replicator.await_peer());
    co_return Json::object({{"name", name}, {"pending_on_peer", peer_will_hear_later(call.services)}});
}

Json token_list(const Call& call) {
    Json tokens = Json::array();
    for (const auto& [name, token] : call.services.config().tokens.by_name)
        tokens.push_back(describe_token(name, token));
    return tokens;
}

Json token_use(const Call& call) {
    // The rights go first, so that a client which overlooks a failure does not go on as a local administrator.
    call.caller->token_sha256 = "";
    call.caller->token_sha256 = base::sha256_hex(call.params.text("token"));
    const std::optional<std::string> name = valid_token(call.services, *call.caller->token_sha256);
    if (!name) refuse(Errc::not_found, "the token is not valid; make one with `stmfadm create-token`");
    return describe_token(*name, call.services.config().tokens.by_name.at(*name));
}

Json token_get(const Call& call) {
    if (!call.caller->acts_for_token()) return nullptr;
    return describe_token(call.caller->token_name, call.services.config().tokens.by_name.at(call.caller->token_name));
}

}  // namespace stmfd::methods
