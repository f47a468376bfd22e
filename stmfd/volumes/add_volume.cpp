#include "stmfd/volumes/add_volume.hpp"

#include "base/random.hpp"
#include "stmfd/admin/peer_calls.hpp"
#include "stmfd/volumes/helper_calls.hpp"
#include "stmfd/volumes/lookup.hpp"
#include "stmfd/volumes/new_volume.hpp"
#include "stmfd/volumes/provisioning_lock.hpp"
#include "stmfd/volumes/sides.hpp"

namespace stmfd {
namespace {

using base::Errc;
using volume::Definition;
using volume::Operation;

base::Task<ExaminedDevices> read_descriptions(Services& services, const Caller& caller, const Definition& outline) {
    ExaminedDevices read;
    for (std::uint8_t node = 0; node < 2; ++node) {
        read.at(node) = must(co_await call_helper(services, caller, node, Operation::examine, outline)).device;
    }
    const auto require = [&](bool is_same, std::string_view what) {
        if (is_same) return;
        refuse(Errc::invalid_argument, "{} on node 0 and {} on node 1 name different {}; make them agree", read[0].path,
               read[1].path, what);
    };
    require(read[0].folder == read[1].folder && read[0].device_folders == read[1].device_folders, "folders");
    require(read[0].kind == read[1].kind && read[0].identity == read[1].identity, "storage");
    require_whole_pair(services.node, "this changes a volume on both nodes");
    co_return read;
}

Definition with_descriptions(const stmf::Node& node, Definition definition, const ExaminedDevices& read) {
    definition.kind = read[0].kind;
    definition.folder = read[0].folder;
    definition.device_folders = read[0].device_folders;
    for (std::uint8_t id = 0; id < 2; ++id) definition.sides.at(id) = {instance_of(node, id), read.at(id).path};
    must(volume::validate(definition));
    return definition;
}

base::Task<> save_descriptions(Services& services, const Caller& caller, const Definition& definition,
                               const ExaminedDevices& read) {
    for (std::uint8_t node = 0; node < 2; ++node) {
        const volume::Request create{Operation::create, definition, node, read.at(node).identity};
        must(co_await call_helper(services, caller, create));
    }
}

// Node 1 must find the label that node 0 has written, which shows that both reach the same storage.
base::Task<> save_and_try_out(Services& services, const Caller& caller, const Definition& definition,
                              const ExaminedDevices& read) {
    co_await save_descriptions(services, caller, definition, read);
    for (std::uint8_t node = 0; node < 2; ++node) {
        const volume::Request trial{
            .operation = Operation::try_out, .definition = definition, .node = node, .labels = node == 0};
        must(co_await call_helper(services, caller, trial));
    }
}

base::Task<> renew_descriptions(Services& services, const Caller& caller, const stmf::VolumeController& volume) {
    const Definition before = volume.definition();
    const ExaminedDevices read = co_await read_descriptions(services, caller, before);
    const Definition after = with_descriptions(services.node, before, read);
    if (after.kind != before.kind || after.all_folders() != before.all_folders()) {
        refuse(
            Errc::invalid_argument,
            "the kind and the folders of volume {} cannot change; put them back, or delete the volume and add it again",
            before.name);
    }
    // The word of a new node says nothing of the one that it has replaced.
    const bool has_new_node =
        after.sides[0].instance != before.sides[0].instance || after.sides[1].instance != before.sides[1].instance;
    if (has_new_node && after.kind == volume::Kind::fenced && !volume.is_active() && !volume.peer.is_active()) {
        refuse(Errc::busy,
               "the replaced node may still be using volume {0}; once you know that it is off, run `stmfadm takeover "
               "--force --volume {0}` on the other, and then this again",
               before.name);
    }
    co_await save_descriptions(services, caller, after, read);
    co_await save_sides(services, after);
}

}  // namespace

base::Task<std::vector<std::string>> add_volume(Services& services, const Caller& caller, std::string name) {
    must(volume::check_name(name));
    ProvisioningLock lock(services);
    co_await lock.acquire();
    if (const stmf::VolumePtr known = services.node.volumes.find(name); known && known->definition().is_added()) {
        co_await renew_descriptions(services, caller, *known);
        co_return std::vector<std::string>(1,
                                           "the descriptions count from the volume's next move, and have not been "
                                           "tried out; move it now, while you can watch");
    }
    const Definition outline{
        .name = name, .id = base::random_hex(16), .secret = base::random_hex(16), .origin = volume::Origin::added};
    check_room_for(services.config(), outline);
    const ExaminedDevices read = co_await read_descriptions(services, caller, outline);
    const Definition definition = with_descriptions(services.node, outline, read);
    check_room_for(services.config(), definition);

    const base::Result<void> made = co_await outcome_of(save_and_try_out(services, caller, definition, read));
    const std::string unprotected = co_await finish_new_volume(services, caller, definition, made);
    std::vector<std::string> warnings;
    if (!unprotected.empty()) warnings.push_back(unprotected);
    co_return warnings;
}

}  // namespace stmfd
