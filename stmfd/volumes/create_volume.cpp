#include "stmfd/volumes/create_volume.hpp"

#include "base/random.hpp"
#include "base/strings/input.hpp"
#include "stmfd/admin/peer_calls.hpp"
#include "stmfd/volumes/helper_calls.hpp"
#include "stmfd/volumes/new_volume.hpp"
#include "stmfd/volumes/provisioning_lock.hpp"
#include "stmfd/volumes/sides.hpp"

namespace stmfd {
namespace {

using base::Errc;
using volume::Definition;
using volume::Operation;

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

base::Task<> make_on_both_nodes(Services& services, const Caller& caller, const Definition& definition) {
    for (std::uint8_t node = 0; node < 2; ++node) {
        must(co_await call_helper(services, caller, node, Operation::create, definition));
    }
    must(co_await call_helper(services, caller, services.node.pairing().node, Operation::format, definition));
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

    const base::Result<void> made = co_await outcome_of(make_on_both_nodes(services, caller, definition));
    const std::string unprotected = co_await finish_new_volume(services, caller, definition, made);
    std::vector<std::string> warnings{warning_of_sizes(devices), unprotected};
    std::erase(warnings, "");
    co_return warnings;
}

}  // namespace stmfd
