#include "stmfd/volumes/new_volume.hpp"

#include "stmf/status/volume_reports.hpp"
#include "stmfd/admin/peer_calls.hpp"
#include "stmfd/volumes/helper_calls.hpp"
#include "stmfd/volumes/lookup.hpp"

namespace stmfd {
namespace {

using base::Errc;
using volume::Definition;
using volume::Operation;

// A site's agents may take far longer than a mount does.
constexpr std::chrono::seconds first_activation_limit{120};
constexpr std::chrono::seconds first_protection_limit{5};

bool has_folder_in(const Definition& inner, const Definition& outer) {
    return std::ranges::any_of(inner.all_folders(),
                               [&](const std::string& folder) { return outer.holds(folder + "/"); });
}

base::Task<base::Result<void>> save_new_volume(Services& services, const Definition& definition) {
    const stmf::Replicator::Edit add = [&](stmf::Config& config) {
        return attempt([&] {
            require_whole_pair(services.node, "both nodes must save the volume");
            check_room_for(config, definition);
            config.volumes.emplace(definition.name, definition);
        });
    };
    co_return co_await services.node.replicator.change(add);
}

// Both nodes are asked, since a request whose reply was lost may have taken effect.
base::Task<base::Error> undo_on_both_nodes(Services& services, const Caller& caller, const Definition& definition,
                                           base::Error cause) {
    // This node has formatted the volume, so it must let go before the peer can wipe a shared disk.
    const std::uint8_t here = services.node.pairing().node;
    const std::array nodes{here, static_cast<std::uint8_t>(1 - here)};
    for (const std::uint8_t node : nodes) {
        const volume::Request remove{
            .operation = Operation::remove, .definition = definition, .node = node, .wipes = true};
        const base::Result<volume::Reply> removed = co_await call_helper(services, caller, remove);
        if (removed || removed.error().code == Errc::not_found) continue;
        cause.message += fmt::format("; it could not be undone {}; the next attempt clears up what is left",
                                     removed.error().message);
    }
    co_return cause;
}

base::Task<> await_first_activation(Services& services, const std::string& name) {
    must(co_await services.node.replicator.await_peer());
    const stmf::VolumePtr volume = volume_named(services, name);
    const auto has_owner = [&] { return volume->is_active() || volume->peer.is_active(); };
    co_await services.node.waits.until(has_owner, first_activation_limit);
    if (!has_owner()) {
        const std::string problem = stmf::volume_status(*volume).problem;
        refuse(Errc::failed, "volume {} has been saved, but is not active yet: {}", name,
               problem.empty() ? "see `stmfadm list-volume`" : problem);
    }
}

// A script's next line may be `status`, which is green only once the nodes have agreed on the witness's record.
base::Task<std::string> await_protection(Services& services, const Definition& definition) {
    const stmf::Node& node = services.node;
    const bool can_fence = node.monitor.can_fence() && node.peer.has_fence_agent();
    if (definition.kind == volume::Kind::mirror && !services.config().witness && !can_fence) {
        co_return "the mirror has no witness and no fence agent, so if a machine fails, the volume stops until "
"someone runs takeover --force; add a witness with `stmfadm invite --witness`";
    }
    if (definition.kind == volume::Kind::fenced && !can_fence) {
        co_return "the volume needs a fence agent on each node, or else it stops when its owner fails, until someone "
"runs takeover --force; add them with `stmfadm set-fence`";
    }
    const stmf::VolumePtr volume = volume_named(services, definition.name);
    const auto is_protected = [&] { return stmf::why_volume_is_unprotected(*volume).empty(); };
    co_await services.node.waits.until(is_protected, first_protection_limit);
    if (is_protected()) co_return "";
    co_return "the volume would not survive the loss of a machine: " + stmf::why_volume_is_unprotected(*volume);
}

}  // namespace

void check_room_for(const stmf::Config& config, const Definition& definition) {
    if (config.volumes.contains(definition.name)) {
        refuse(Errc::exists, "there is a volume {} already; choose another name", definition.name);
    }
    if (config.volumes.size() >= volume::max_volumes) {
        refuse(Errc::no_space, "a pair may have {} volumes; delete one", volume::max_volumes);
    }
    if (definition.folder.empty()) return;
    for (const auto& [name, other] : config.volumes) {
        if (!has_folder_in(definition, other) && !has_folder_in(other, definition)) continue;
        refuse(Errc::exists, "the volume's folders overlap those of volume {}; give it others", name);
    }
    for (const auto& [guid, lu] : config.lus) {
        if (!definition.holds(lu.record->path) && !definition.holds(lu.record->meta_path)) continue;
        refuse(Errc::file_in_use, "the volume would hide LU {} at {}; {}", guid.text(), lu.record->path,
               definition.is_added() ? "run `stmfadm delete-lu -k` on it first, and import it again afterwards"
                                     : "choose another name");
    }
}

base::Task<std::string> finish_new_volume(Services& services, const Caller& caller, Definition definition,
                                          base::Result<void> made) {
    if (made) made = co_await save_new_volume(services, definition);
    if (!made) {
        const base::Error error = co_await undo_on_both_nodes(services, caller, definition, made.error());
        throw Refusal(error);
    }
    co_await await_first_activation(services, definition.name);
    co_return co_await await_protection(services, definition);
}

}  // namespace stmfd
