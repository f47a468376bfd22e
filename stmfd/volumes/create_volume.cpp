#include "stmfd/volumes/create_volume.hpp"

#include "base/random.hpp"
#include "base/strings/input.hpp"
#include "stmf/status/volume_reports.hpp"
#include "stmfd/admin/peer_calls.hpp"
#include "stmfd/volumes/helper_calls.hpp"
#include "stmfd/volumes/lookup.hpp"
#include "stmfd/volumes/provisioning_lock.hpp"
#include "stmfd/volumes/sides.hpp"

namespace stmfd {
namespace {

using base::Errc;
using volume::Definition;
using volume::Operation;
// They are in order of node.
using ExaminedDevices = std::array<volume::ExaminedDevice, 2>;

constexpr std::chrono::seconds first_activation_limit{30};
constexpr std::chrono::seconds first_protection_limit{5};

void check_room_for(const stmf::Config& config, const Definition& definition) {
    if (config.volumes.contains(definition.name)) {
        refuse(Errc::exists, "there is a volume {} already; choose another name", definition.name);
    }
    if (config.volumes.size() >= volume::max_volumes) {
        refuse(Errc::no_space, "a pair may have {} volumes; delete one", volume::max_volumes);
    }
    if (definition.folder.empty()) return;
    for (const auto& [guid, lu] : config.lus) {
        if (!definition.holds(lu.record->path) && !definition.holds(lu.record->meta_path)) continue;
        refuse(Errc::file_in_use, "the volume would be mounted on {}, and hide LU {}; choose another name",
               definition.folder, guid.text());
    }
}

// The machines may number one shared disk differently, so its lasting name is tried first.
base::Task<volume::ExaminedDevice> examine_peers_device(Services& services, const Caller& caller,
                                                        const Definition& outline, const NewVolume& wanted,
                                                        const volume::ExaminedDevice& own) {
    const auto peer = static_cast<std::uint8_t>(1 - services.node.pairing().node);
    if (wanted.kind == volume::Kind::shared && !wanted.peer_device) {
        const volume::Request request{Operation::examine, outline, peer, own.path};
        const base::Result<volume::Reply> reply = co_await call_helper(services, caller, request);
        if (reply) co_return reply->device;
    }
    const std::string device = wanted.peer_device.value_or(wanted.device);
    co_return co_await examine_device(services, caller, peer, outline, device);
}

void check_devices_fit(volume::Kind kind, const ExaminedDevices& devices) {
    if (devices[0].folder != devices[1].folder) {
        refuse(Errc::invalid_argument,
               "node 0 would mount the volume on {}, and node 1 on {}; give stmfvold the same --mount-dir on both",
               devices[0].folder, devices[1].folder);
    }
    if (kind == volume::Kind::mirror || (!devices[0].identity.empty() && devices[0].identity == devices[1].identity))
        return;
    refuse(Errc::invalid_argument,
           "{} on node 0 and {} on node 1 are not the same disk; name the peer's with --peer-device, or use --mirror",
           devices[0].path, devices[1].path);
}

base::Task<> make_and_save(Services& services, const Caller& caller, const Definition& definition) {
    for (std::uint8_t node = 0; node < 2; ++node) {
        must(co_await call_helper(services, caller, node, Operation::create, definition));
    }
    must(co_await call_helper(services, caller, services.node.pairing().node, Operation::format, definition));
    const stmf::Replicator::Edit add = [&](stmf::Config& config) {
        return attempt([&] {
            require_whole_pair(services.node, "both nodes must save the volume");
            check_room_for(config, definition);
            config.volumes.emplace(definition.name, definition);
        });
    };
    must(co_await services.node.replicator.change(add));
}

// Both nodes are asked, since a request whose reply was lost may have taken effect.
base::Task<base::Error> undo_creation(Services& services, const Caller& caller, const Definition& definition,
                                      base::Error cause) {
    // This node has formatted the volume, so it must let go before the peer can wipe a shared disk.
    const std::uint8_t here = services.node.pairing().node;
    const std::array nodes{here, static_cast<std::uint8_t>(1 - here)};
    for (const std::uint8_t node : nodes) {
        const volume::Request remove{
            .operation = Operation::remove, .definition = definition, .node = node, .wipes = true};
        const base::Result<volume::Reply> removed = co_await call_helper(services, caller, remove);
        if (removed || removed.error().code == Errc::not_found) continue;
        cause.message += fmt::format("; it could not be undone {}; the next create-volume clears up what is left",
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
        refuse(Errc::failed, "volume {} has been made, but is not active yet: {}", name,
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
    const stmf::VolumePtr volume = volume_named(services, definition.name);
    const auto is_protected = [&] { return stmf::why_volume_is_unprotected(*volume).empty(); };
    co_await services.node.waits.until(is_protected, first_protection_limit);
    if (is_protected()) co_return "";
    co_return "the volume would not survive the loss of a machine: " + stmf::why_volume_is_unprotected(*volume);
}

std::string warning_of_sizes(const ExaminedDevices& devices) {
    const auto [smaller, larger] = std::minmax(devices[0].bytes, devices[1].bytes);
    if (larger - smaller <= larger / 100) return "";
    return fmt::format("the disks have {} and {}, and the volume is only as large as the smaller",
                       base::size_text(devices[0].bytes), base::size_text(devices[1].bytes));
}

}  // namespace

base::Task<std::vector<std::string>> create_volume(Services& services, const Caller& caller, NewVolume wanted) {
    must(volume::check_name(wanted.name));
    ProvisioningLock lock(services);
    co_await lock.acquire();
    Definition definition{.name = wanted.name, .id = base::random_hex(16), .kind = wanted.kind};
    check_room_for(services.config(), definition);

    const std::uint8_t here = services.node.pairing().node;
    const volume::ExaminedDevice own = co_await examine_device(services, caller, here, definition, wanted.device);
    const volume::ExaminedDevice peers = co_await examine_peers_device(services, caller, definition, wanted, own);
    const ExaminedDevices devices = here == 0 ? ExaminedDevices{own, peers} : ExaminedDevices{peers, own};
    check_devices_fit(wanted.kind, devices);

    require_whole_pair(services.node, "this changes a volume on both nodes");
    definition.folder = own.folder;
    definition.secret = base::random_hex(16);
    for (std::uint8_t node = 0; node < 2; ++node) {
        definition.sides.at(node) = side_on(services.node, node, wanted.kind, devices.at(node));
    }
    must(volume::validate(definition));
    check_room_for(services.config(), definition);

    const base::Result<void> saved = co_await outcome_of(make_and_save(services, caller, definition));
    if (!saved) {
        const base::Error error = co_await undo_creation(services, caller, definition, saved.error());
        throw Refusal(error);
    }
    co_await await_first_activation(services, definition.name);
    const std::string unprotected = co_await await_protection(services, definition);
    std::vector<std::string> warnings{warning_of_sizes(devices), unprotected};
    std::erase(warnings, "");
    co_return warnings;
}

}  // namespace stmfd
