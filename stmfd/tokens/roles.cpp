#include "stmfd/tokens/roles.hpp"

namespace stmfd {

std::optional<std::string> valid_token(const Services& services, const std::string& sha256) {
    for (const auto& [name, token] : services.config().tokens.by_name) {
        if (token.sha256 != sha256) continue;
        // While the nodes' versions of a token clash, one of them may have deleted it.
        const auto& peers = services.node.replicator.peers_version();
        if (!peers || (peers->tokens.by_name.contains(name) && peers->tokens.by_name.at(name) == token)) return name;
    }
    return std::nullopt;
}

std::optional<stmf::Token::Role> identify_token(const Services& services, Caller& caller) {
    if (!caller.token_sha256) return std::nullopt;
    const std::optional<std::string> name = valid_token(services, *caller.token_sha256);
    if (!name) refuse(base::Errc::permission, "the token is not valid any more; make one with `stmfadm create-token`");
    caller.token_name = *name;
    return services.config().tokens.by_name.at(*name).role;
}

bool role_may_call(stmf::Token::Role role, const Method& method) {
    return method.tokens == Method::Tokens::any_token ||
           (method.tokens == Method::Tokens::admin_token && role == stmf::Token::Role::admin);
}

void require_role(const Caller& caller, stmf::Token::Role role, const Method& method) {
    if (role_may_call(role, method)) return;
    if (method.tokens == Method::Tokens::no_token)
        refuse(base::Errc::permission, "permission denied: no token may call {}; run it on the node itself",
               method.name);
    refuse(base::Errc::permission, "permission denied: token {} is a viewer, which may not call {}; use an admin token",
           caller.token_name, method.name);
}

}  // namespace stmfd
