#pragma once

#include "stmfd/services.hpp"

namespace stmfd {

// Saves an edit of the tokens or of their folders, which may throw a Refusal. `keys` are the objects that it sets.
base::Task<> change_token_settings(Services& services, std::vector<std::string> keys,
                                   std::function<void(stmf::TokenSettings&)> edit);
// Whether the peer is away, and so goes on with the old settings for now.
bool peer_will_hear_later(const Services& services);

}  // namespace stmfd
