#include "stmfd/volumes/sides.hpp"

#include "base/strings/text.hpp"
#include "stmfd/refusal.hpp"
#include "stmfd/volumes/helper_calls.hpp"

namespace stmfd {
namespace {

// The helper sees only the stores that are open, and a blank device may be that of an LU which nobody serves just now.
void check_is_no_store(const stmf::Node& node, const std::string& device) {
    const stmf::LuPtr lu = node.lus.find_by_path(device);
    if (!lu) return;
    refuse(base::Errc::file_in_use, "{} is LU {}; choose a disk that nothing uses", device, lu->guid().text());
}

}  // namespace

std::uint64_t instance_of(const stmf::Node& node, std::uint8_t id) {
    return id == node.pairing().node ? node.local().instance : node.pairing().peer_instance;
}

std::string link_address_of(const stmf::Node& node, std::uint8_t id) {
    const proxy::Link& link = node.pairing().link.value().links.front();
    const base::Endpoint& end = id == node.pairing().node ? link.listen : link.peer;
    if (!end.is_any()) return end.address;
    refuse(base::Errc::invalid_argument,
           "DRBD needs an address of this machine, and the peer link listens on {}; give it one with invite and join",
           end.text());
}

base::Task<volume::ExaminedDevice> examine_device(Services& services, const Caller& caller, std::uint8_t node,
                                                  volume::Definition definition, std::string device) {
    if (!device.starts_with('/') || base::printable(device) != device) {
        refuse(base::Errc::invalid_argument, "'{}' is not the absolute path of a device; `lsblk -p` lists them",
               base::printable(device));
    }
    check_is_no_store(services.node, device);
    volume::Request request{volume::Operation::examine, definition, node, device};
    if (definition.kind == volume::Kind::mirror) request.address = link_address_of(services.node, node);
    const volume::Reply reply = must(co_await call_helper(services, caller, request));
    check_is_no_store(services.node, reply.device.path);
    co_return reply.device;
}

volume::Side side_on(const stmf::Node& node, std::uint8_t id, volume::Kind kind, const volume::ExaminedDevice& device) {
    volume::Side side{instance_of(node, id), device.path};
    if (kind == volume::Kind::mirror) side.address = {link_address_of(node, id), device.port};
    return side;
}

base::Task<> save_sides(Services& services, const volume::Definition& definition) {
    const stmf::Replicator::Edit save = [&](stmf::Config& config) -> base::Result<void> {
        const auto saved = config.volumes.find(definition.name);
        if (saved == config.volumes.end() || saved->second.id != definition.id)
            return stmf::no_such_volume(definition.name);
        saved->second.sides = definition.sides;
        return {};
    };
    must(co_await services.node.replicator.change(save));
}

}  // namespace stmfd
