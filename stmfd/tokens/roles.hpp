#pragma once

#include "stmfd/admin/call.hpp"

// Which token a request has come with, and which methods that may call.
namespace stmfd {

// Returns the name of the token whose secret has this hash, if it is valid now.
std::optional<std::string> valid_token(const Services& services, const std::string& sha256);
// Looks up the token of a connection that has used token.use, sets the caller's `token_name`, and returns the role.
// It does so for each request, so that a token stops working as soon as it is deleted: it then throws a Refusal.
std::optional<stmf::Token::Role> identify_token(const Services& services, Caller& caller);
bool role_may_call(stmf::Token::Role role, const Method& method);
void require_role(const Caller& caller, stmf::Token::Role role, const Method& method);

}  // namespace stmfd
