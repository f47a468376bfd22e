#include "stmfd/tokens/token_changes.hpp"

#include "stmfd/refusal.hpp"

namespace stmfd {

base::Task<> change_token_settings(Services& services, std::vector<std::string> keys,
                                   std::function<void(stmf::TokenSettings&)> edit) {
    const auto edit_config = [&](stmf::Config& config) {
        for (const std::string& key : keys) services.node.replicator.settle_if_clashing(config, key);
        return attempt([&] { edit(config.tokens); });
    };
    must(co_await services.node.replicator.change(edit_config));
}

bool peer_will_hear_later(const Services& services) {
    return services.node.is_joined() && !services.node.peer.is_connected();
}

}  // namespace stmfd
