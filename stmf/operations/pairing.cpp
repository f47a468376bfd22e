#include "stmf/operations/pairing.hpp"

#include <fmt/core.h>

#include "stmf/operations/lifecycle.hpp"

namespace stmf {

using base::Errc;
using base::Error;
using base::Result;
using base::Task;

namespace {

Result<void> check_pairing_may_change(const Node& node) {
    const bool is_changing = node.is_changing_pairing || node.is_changing_maintenance || node.is_stopping;
    if (!is_changing && !node.lus.any_is_moving()) return {};
    return Error{Errc::busy, "logical units are being added or moved; try again in a moment"};
}

// Once it is alone, this node would serve such an LU on the word of metadata that the peer is about to change.
Result<void> check_peer_takes_nothing(const Node& node, std::string_view forced_command) {
    for (const auto& [guid, lu] : node.lus.all()) {
        if (!lu->peer_may_be_taking()) continue;
        return Error{
            Errc::busy,
            fmt::format("the other node may be taking {} over; wait until `stmfadm status` shows an owner, or, "
                        "once you know that the peer is down, run {}",
                        guid.text(), forced_command)};
    }
    return {};
}

// Tells each LU of the pairing that has just been saved, and writes it into the metadata of those that are active.
Task<Result<void>> apply_pairing_to_lus(Node& node) {
    const LocalNode local = node.local();
    const RecordKeeper::Edit set_owner = [local](lu::Record& record) -> Result<void> {
        record.owner.paired = local.paired;
        record.owner.node = local.id;
        record.owner.peer = local.joined_peer;
        return {};
    };
    std::vector<Task<Result<void>>> updates;
    for (const LuPtr& lu : node.lus.snapshot()) {
        if (!local.paired && !lu->belongs_here()) {
            node.lus.forget(lu->guid());
            continue;
        }
        lu->handle_event(alua::event::PairingChanged{local.paired, local.id});
        const lu::Owner& owner = lu->record()->owner;
        const bool is_up_to_date =
            owner.paired == local.paired && owner.node == local.id && owner.peer == local.joined_peer;
        if (lu->is_active() && !is_up_to_date) updates.push_back(lu->record_keeper.update(set_owner));
    }
    const Result<void> updated = co_await base::all_of(std::move(updates));
    if (updated) co_return updated;
    co_return Error{updated.error().code,
                    "the pairing has changed, but not every logical unit knows it: " + updated.error().message +
                        "; then run the command again, or restart stmfd"};
}

void set_link(Pairing& pairing, std::uint8_t id, const LinkSettings& link) {
    pairing.enabled = true;
    pairing.node = id;
    pairing.link = link;
}

// Saves the pairing that `edit` makes, and connects afresh. `transport` is the new link, if one has been made.
Task<Result<void>> change_pairing(Node& node, std::function<void(Config&)> edit,
                                  std::unique_ptr<proxy::Transport> transport) {
    node.is_changing_pairing = true;
    node.peer.disconnect();
    const auto edit_by_itself = [&](Config& config) -> Result<void> {
        edit(config);
        return {};
    };
    Result<void> result = co_await node.config().change(edit_by_itself);
    if (result) {
        result = co_await apply_pairing_to_lus(node);
    } else {
        transport.reset();
    }
    node.is_changing_pairing = false;
    node.peer.connect(std::move(transport));
    co_await node.peer.await_connection();
    co_await settle(node);
    co_return result;
}

}  // namespace

Task<Result<void>> pair(Node& node, std::uint8_t id, LinkSettings link) {
    if (auto allowed = check_pairing_may_change(node); !allowed) co_return allowed;
    if (node.is_joined()) {
        co_return Error{Errc::exists,
                        "this node is in a joined pair; change its links with invite and join, or run unpair first"};
    }
    const Pairing& present = node.pairing();
    const bool all_lus_know = std::ranges::all_of(node.lus.all(), [](const auto& entry) {
        return !entry.second->is_active() || entry.second->record()->owner.paired;
    });
    if (present.enabled && present.node == id && present.link == link && all_lus_know) co_return {};
    auto transport = node.environment().make_link(link);
    if (!transport) co_return transport.error();
    const auto edit = [&](Config& config) { set_link(config.pairing, id, link); };
    co_return co_await change_pairing(node, edit, std::move(*transport));
}

Result<void> check_may_join(const Node& node) {
    if (auto allowed = check_pairing_may_change(node); !allowed) return allowed;
    return check_peer_takes_nothing(node, "takeover --force");
}

Task<Result<void>> join_pair(Node& node, std::uint8_t id, LinkSettings link, std::uint64_t peer_instance,
                             const ConfigUpdate* inviters_config) {
    // The inviting node has saved the pairing by now, so a short move of an LU must not make this one fail.
    constexpr std::chrono::seconds patience{10};
    if (inviters_config != nullptr) co_await node.waits.until([&] { return !!check_may_join(node); }, patience);
    if (auto allowed = check_may_join(node); !allowed) co_return allowed;
    auto transport = node.environment().make_link(link);
    if (!transport) co_return transport.error();

    const Merger& merger = node.replicator.merger();
    const auto edit = [&](Config& config) {
        set_link(config.pairing, id, link);
        const std::uint64_t old_peer = std::exchange(config.pairing.peer_instance, peer_instance);
        if (config.pairing.fence && old_peer != 0 && old_peer != peer_instance)
            config.pairing.fence->is_for_replaced_peer = true;
        if (!config.replica)
            merger.begin_sharing(config, inviters_config != nullptr ? inviters_config->clock : Version());
        if (inviters_config != nullptr) merger.merge(config, *inviters_config);
    };
    co_return co_await change_pairing(node, edit, std::move(*transport));
}

Task<Result<void>> begin_sharing_configuration(Node& node) {
    return node.config().change([&node](Config& config) -> Result<void> {
        if (!config.pairing.link) return Error{Errc::failed, "this node has left the pair"};
        if (!config.replica) node.replicator.merger().begin_sharing(config);
        return {};
    });
}

Task<Result<void>> pair_through_door(Node& node, std::uint8_t id) {
    if (auto allowed = check_pairing_may_change(node); !allowed) co_return allowed;
    if (node.pairing().link && node.pairing().node != id) {
        co_return Error{Errc::invalid_argument, "this node is paired under the other id; run `stmfadm unpair` first"};
    }
    const auto edit = [&](Config& config) {
        config.pairing.enabled = true;
        config.pairing.node = id;
    };
    co_return co_await change_pairing(node, edit, nullptr);
}

Task<Result<void>> unpair(Node& node, bool force) {
    if (auto allowed = check_pairing_may_change(node); !allowed) co_return allowed;
    if (!node.pairing().enabled) co_return {};
    if (auto safe = check_peer_takes_nothing(node, "unpair --force"); !safe && !force) co_return safe;

    node.is_changing_pairing = true;
    for (const auto& [guid, lu] : node.lus.all()) {
        if (lu->belongs_here()) node.peer.send(proxy::Removed{guid});
    }
    co_await node.peer.settle();
    // The link is about to be destroyed, which must not happen inside its own callback.
    co_await base::next_turn(node.loop());
    node.is_changing_pairing = false;
    if (auto allowed = check_pairing_may_change(node); !allowed) {
        // A new connection announces the LUs to the peer again.
        node.peer.connect();
        co_return allowed;
    }
    const auto edit = [&](Config& config) {
        node.replicator.merger().end_sharing(config);
        Pairing& pairing = config.pairing;
        pairing = {.node = pairing.node, .fence = pairing.fence, .automatic_takeover = pairing.automatic_takeover};
    };
    co_return co_await change_pairing(node, edit, nullptr);
}

Task<Result<void>> set_fence_agent(Node& node, std::optional<FenceAgent> agent) {
    const Result<void> saved = co_await node.config().amend([&](Config& config) { config.pairing.fence = agent; });
    co_await node.peer.catch_up();
    co_return saved;
}

Task<Result<void>> set_automatic_takeover(Node& node, bool automatic) {
    const Result<void> saved =
        co_await node.config().amend([&](Config& config) { config.pairing.automatic_takeover = automatic; });
    node.lus.handle_event_in_all(alua::event::TakeoverChanged{node.pairing().automatic_takeover});
    co_await node.peer.catch_up();
    co_return saved;
}

}  // namespace stmf
