#pragma once

#include "stmf/node/node.hpp"

// A node in maintenance serves no LU, and takes none until the maintenance ends. The setting is saved.
namespace stmf {

// Whether the node is in maintenance, and has nothing left to hand over.
bool has_begun_maintenance(const Node& node);
// Fails unless the peer could take over all that this node serves, as far as this node knows. It changes nothing.
base::Result<void> check_may_begin_maintenance(const Node& node);
// Hands every LU to the peer, and ends with their number. If one cannot move, the others come back, and the node is as
// it was before.
base::Task<base::Result<std::size_t>> begin_maintenance(Node& node);
// No LU moves back by itself, but the node takes those that have no owner, as any standby does.
base::Task<base::Result<void>> end_maintenance(Node& node);

}  // namespace stmf
