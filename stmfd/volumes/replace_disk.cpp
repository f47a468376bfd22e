#include "stmfd/volumes/replace_disk.hpp"

#include "base/strings/input.hpp"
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

std::uint8_t other_than(std::uint8_t node) { return node == 0 ? 1 : 0; }

bool is_new_node(const Services& services, const Definition& definition, std::uint8_t node) {
    return definition.sides.at(node).instance != instance_of(services.node, node);
}

// A new node is not asked, since an earlier run of this command may have got as far as its helper.
base::Task<> check_side_is_missing(Services& services, const Caller& caller, const Definition& definition,
                                   std::uint8_t node) {
    if (is_new_node(services, definition, node)) co_return;
    const auto reply = co_await call_helper(services, caller, node, Operation::inspect, definition);
    if (!reply && reply.error().code == Errc::not_found) co_return;
    const volume::Disk disk = must(reply).state.mirror.disk;
    if (definition.kind == volume::Kind::mirror && disk == volume::Disk::missing) co_return;
    refuse(Errc::exists, "node {} has its disk of volume {}; only one that has failed can be replaced, so check --node",
           node, definition.name);
}

// The source comes first. The refusal of a disk that is not blank says how to erase it, and it may have the only copy.
base::Task<volume::ExaminedDevice> examine_for_mirror(Services& services, const Caller& caller,
                                                      const Definition& definition, std::uint8_t node,
                                                      std::string path) {
    const std::uint8_t source = other_than(node);
    const volume::State state =
        must(co_await call_helper(services, caller, source, Operation::inspect, definition)).state;
    if (state.mirror.disk != volume::Disk::up_to_date) {
        refuse(Errc::failed,
               "node {0}'s copy of volume {1} is not up to date, so there is nothing to fill the new disk from; see "
               "`stmfadm list-volume {1}`",
               source, definition.name);
    }
    volume::ExaminedDevice device = co_await examine_device(services, caller, node, definition, path);
    const std::uint64_t needed = state.mirror.device_bytes;
    const std::uint64_t room = volume::mirror_capacity_of(device.bytes);
    if (room >= needed) co_return device;
    refuse(Errc::file_size, "{} has {}, which is {} too little for volume {}; choose a disk as large as the old one",
           device.path, base::size_text(device.bytes), base::size_text(needed - room), definition.name);
}

base::Task<> check_is_same_disk(Services& services, const Caller& caller, const Definition& definition,
                                std::uint8_t node, const volume::ExaminedDevice& device) {
    const std::uint8_t other = other_than(node);
    const volume::ExaminedDevice known =
        co_await examine_device(services, caller, other, definition, definition.sides.at(other).device);
    if (known.identity == device.identity) co_return;
    refuse(Errc::invalid_argument, "{} on node {} is not the disk of volume {}; give the one that node {} has as {}",
           device.path, node, definition.name, other, known.path);
}

// A new address makes DRBD drop its connection, so the addresses change only when a node has been replaced.
Definition with_side(const Services& services, Definition definition, std::uint8_t node,
                     const volume::ExaminedDevice& device) {
    if (!is_new_node(services, definition, node)) {
        definition.sides.at(node).device = device.path;
        return definition;
    }
    definition.sides.at(node) = side_on(services.node, node, definition.kind, device);
    if (auto& address = definition.sides.at(other_than(node)).address) {
        address->address = link_address_of(services.node, other_than(node));
    }
    return definition;
}

}  // namespace

base::Task<> replace_disk(Services& services, const Caller& caller, std::string name, std::uint8_t node,
                          std::string device) {
    ProvisioningLock lock(services);
    co_await lock.acquire();
    const Definition before = volume_named(services, name)->definition();
    if (before.is_added()) {
        refuse(Errc::invalid_argument,
               "volume {0} was added, so replace its disk with the tools that made it, such as `drbdadm create-md` and "
               "`drbdadm attach`; then bring its description up to date, and run `stmfadm add-volume {0}`",
               name);
    }
    co_await check_side_is_missing(services, caller, before, node);
    volume::ExaminedDevice examined;
    if (before.kind == volume::Kind::mirror) {
        examined = co_await examine_for_mirror(services, caller, before, node, device);
    } else {
        examined = co_await examine_device(services, caller, node, before, device);
        co_await check_is_same_disk(services, caller, before, node, examined);
    }

    require_whole_pair(services.node, "this changes a volume on both nodes");
    const Definition after = with_side(services, before, node, examined);
    must(volume::validate(after));
    must(co_await call_helper(services, caller, node, Operation::create, after));
    co_await save_sides(services, after);
}

}  // namespace stmfd
