#pragma once

#include "stmfd/admin/caller.hpp"
#include "stmfd/services.hpp"

// Finding out what a node's side of a volume would be. These are for a joined pair, and throw a Refusal.
namespace stmfd {

// Returns the id of that node's state directory.
std::uint64_t instance_of(const stmf::Node& node, std::uint8_t id);
// Returns that node's address on the pair's first link, without a port.
std::string link_address_of(const stmf::Node& node, std::uint8_t id);

base::Task<volume::ExaminedDevice> examine_device(Services& services, const Caller& caller, std::uint8_t node,
                                                  volume::Definition definition, std::string device);
volume::Side side_on(const stmf::Node& node, std::uint8_t id, volume::Kind kind, const volume::ExaminedDevice& device);
// Gives the pair's volume the sides that this definition has.
base::Task<> save_sides(Services& services, const volume::Definition& definition);

}  // namespace stmfd
