#include "stmfd/volumes/delete_volume.hpp"

#include <filesystem>

#include "base/strings/text.hpp"
#include "stmfd/admin/peer_calls.hpp"
#include "stmfd/volumes/helper_calls.hpp"
#include "stmfd/volumes/lookup.hpp"
#include "stmfd/volumes/provisioning_lock.hpp"
#include "witness/client.hpp"

namespace stmfd {
namespace {

using base::Errc;
using volume::Definition;
using volume::Operation;

void check_has_no_lus(const stmf::Config& config, const Definition& definition) {
    for (const auto& [guid, lu] : config.lus) {
        if (!definition.holds(lu.record->path)) continue;
        refuse(Errc::busy, "volume {} holds LU {}; delete its logical units first, with `stmfadm delete-lu`",
               definition.name, guid.text());
    }
}

// This blocks. It returns an empty name if the folder holds only the marker.
base::Result<std::string> first_file_in(const std::string& folder) {
    std::error_code failure;
    std::filesystem::directory_iterator entry(folder, failure);
    for (; !failure && entry != std::filesystem::directory_iterator(); entry.increment(failure)) {
        if (entry->path().filename() != volume::marker_file) return entry->path().string();
    }
    if (!failure) return std::string();
    return base::Error{Errc::failed,
                       fmt::format("cannot list {}: {}; to delete the volume whatever it holds, add --force", folder,
                                   failure.message())};
}

// A folder looks empty while the volume is not mounted on it, so the mount must have lasted throughout.
base::Task<> check_has_no_files(Services& services, const stmf::VolumeController& volume) {
    const std::shared_ptr<lu::Mount> mount = volume.mount();
    const auto require_mount = [&] {
        if (mount && !mount->is_revoked() && volume.is_active()) return;
        refuse(
            Errc::busy,
            "volume {} is not active, so nothing shows that it is empty; see `stmfadm list-volume`, or add --force to "
            "delete it whatever it holds",
            volume.name());
    };
    require_mount();
    const std::string folder = volume.definition().folder;
    const base::Result<std::string> file = co_await services.on_worker([&] { return first_file_in(folder); });
    require_mount();
    if (must(file).empty()) co_return;
    refuse(Errc::exists, "volume {} still holds files, such as {}; move them away, or add --force to destroy them",
           volume.name(), base::printable(*file));
}

// A node that has replaced a dead one may never have had a device.
void must_unless_unknown(const base::Result<volume::Reply>& reply) {
    if (!reply && reply.error().code != Errc::not_found) throw Refusal(reply.error());
}

base::Task<> remove_definition(Services& services, const Definition& definition) {
    const stmf::Replicator::Edit remove = [&](stmf::Config& config) {
        return attempt([&] {
            require_whole_pair(services.node, "both nodes must let go of the volume");
            check_has_no_lus(config, definition);
            config.volumes.erase(definition.name);
            // A later volume of the same name must not be open to tokens unasked.
            std::erase_if(config.tokens.allowed_folders,
                          [&](const std::string& folder) { return definition.holds(folder + "/"); });
        });
    };
    must(co_await services.node.replicator.change(remove));
}

// Nothing is wiped until both nodes have let go: this one is awaited here, and the peer by its own `remove`.
base::Task<> wipe_devices(Services& services, const Caller& caller, const Definition& definition) {
    must(co_await services.node.replicator.await_peer());
    const bool is_gone = co_await services.node.volumes.await_gone(definition.name);
    if (!is_gone) refuse(Errc::busy, "the volume cannot be unmounted; stop whatever uses {}", definition.folder);
    const std::uint8_t here = services.node.pairing().node;
    const std::array nodes{static_cast<std::uint8_t>(1 - here), here};
    for (const std::uint8_t node : nodes) {
        const volume::Request remove{
            .operation = Operation::remove, .definition = definition, .node = node, .wipes = true};
        must_unless_unknown(co_await call_helper(services, caller, remove));
    }
}

base::Task<base::Error> restore_definition(Services& services, const Definition& definition, base::Error cause) {
    const stmf::Replicator::Edit restore = [&](stmf::Config& config) -> base::Result<void> {
        if (!config.replica) return base::Error{Errc::failed, "this node has left the pair"};
        config.volumes.emplace(definition.name, definition);
        return {};
    };
    const base::Result<void> restored = co_await services.node.replicator.change(restore);
    cause.message += restored ? "; the volume stays, so then run delete-volume --force again"
                              : "; the volume could not be put back either: " + restored.error().message;
    co_return cause;
}

// A record that stays behind does no harm, since no other volume gets its id.
base::Task<> forget_at_witness(Services& services, const Definition& definition) {
    const std::optional<volume::WitnessSettings> witness = services.config().witness;
    if (!witness || definition.kind != volume::Kind::mirror) co_return;
    const witness::Request forget{witness::Request::Operation::forget, definition.id};
    std::ignore = co_await services.witness_client->ask(*witness, forget);
}

}  // namespace

// The helpers keep a volume if the daemon dies between saving its deletion and having it wiped.
base::Task<Definition> delete_remains_of_volume(Services& services, const Caller& caller, std::string name) {
    must(volume::check_name(name));
    if (!services.config().replica) throw Refusal(stmf::no_such_volume(name));
    ProvisioningLock lock(services);
    co_await lock.acquire();
    const Definition outline{.name = name, .id = std::string(32, '0')};
    std::optional<Definition> remains;
    for (std::uint8_t node = 0; node < 2 && !remains; ++node) {
        remains = must(co_await call_helper(services, caller, node, Operation::recall, outline)).recalled;
    }
    if (!remains) throw Refusal(stmf::no_such_volume(name));
    co_await wipe_devices(services, caller, *remains);
    co_await forget_at_witness(services, *remains);
    co_return *remains;
}

base::Task<> delete_volume(Services& services, const Caller& caller, std::string name, bool force) {
    ProvisioningLock lock(services);
    co_await lock.acquire();
    const stmf::VolumePtr volume = volume_named(services, name);
    const Definition definition = volume->definition();
    check_has_no_lus(services.config(), definition);
    // A helper that cannot be reached should stop this before anything has changed.
    for (std::uint8_t node = 0; node < 2; ++node) {
        must_unless_unknown(co_await call_helper(services, caller, node, Operation::inspect, definition));
    }
    if (!force && !definition.is_added()) co_await check_has_no_files(services, *volume);

    co_await remove_definition(services, definition);
    const base::Result<void> wiped = co_await outcome_of(wipe_devices(services, caller, definition));
    if (!wiped) {
        const base::Error error = co_await restore_definition(services, definition, wiped.error());
        throw Refusal(error);
    }
    co_await forget_at_witness(services, definition);
}

}  // namespace stmfd
