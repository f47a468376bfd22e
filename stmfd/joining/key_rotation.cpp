#include "stmfd/joining/key_rotation.hpp"

#include <nlohmann/json.hpp>

#include "stmfd/admin/peer_calls.hpp"
#include "stmfd/joining/links.hpp"

namespace stmfd {
namespace {

// The edit is refused if another node has joined meanwhile, since that has brought a key of its own.
base::Task<> change_keys(Services& services, const std::string& old_key, std::string key, std::string next_key) {
    const auto edit = [&](stmf::Config& config) -> base::Result<void> {
        if (!config.replica || config.pairing.link.value().key != old_key) {
            return base::Error{base::Errc::busy, "the pairing has changed meanwhile; see `stmfadm status`"};
        }
        config.pairing.link = {config.pairing.link.value().links, key, next_key};
        return {};
    };
    must(co_await services.store.change(edit));
}

}  // namespace

base::Task<> rotate_key(Services& services, const Caller& caller) {
    if (!services.key_rotation.expired()) refuse(base::Errc::busy, "the key is being changed just now");
    const auto under_way = std::make_shared<bool>();
    services.key_rotation = under_way;

    const stmf::LinkSettings link = services.node.pairing().link.value();
    const std::string new_key = link.next_key.empty() ? random_key() : link.next_key;
    co_await change_keys(services, link.key, link.key, new_key);
    const Json params{{"key", new_key}};
    co_await call_peer(services, caller, "key.switch", params);
    co_await change_keys(services, link.key, new_key, "");
}

base::Task<> switch_key(Services& services, std::string key) {
    const std::string old_key = services.node.pairing().link.value().key;
    co_await change_keys(services, old_key, std::move(key), {});
}

}  // namespace stmfd
