#pragma once

#include "stmf/node/node.hpp"

// Making, changing and ending a pair.
namespace stmf {

base::Task<base::Result<void>> pair(Node& node, std::uint8_t id, LinkSettings link);
// Pairs the node, or changes its links, so that it shares its configuration. `inviters_config` is the complete
// configuration of the node that invited this one, and is null on that node itself.
base::Task<base::Result<void>> join_pair(Node& node, std::uint8_t id, LinkSettings link, std::uint64_t peer_instance,
                                         const ConfigUpdate* inviters_config);
// Makes the configuration of a node that has a link the pair's. The peer follows when it hears of that.
base::Task<base::Result<void>> begin_sharing_configuration(Node& node);
// Fails if this node cannot take a new peer just now.
base::Result<void> check_may_join(const Node& node);

// Pairs through libstmf's door. If it is called again, it starts the conversation with the peer afresh.
base::Task<base::Result<void>> pair_through_door(Node& node, std::uint8_t id);
// Ends either kind of pairing, and forgets the LUs that are not this node's. Without `force`, it is refused while the
// peer may be taking an LU that this node would keep.
base::Task<base::Result<void>> unpair(Node& node, bool force);

base::Task<base::Result<void>> set_fence_agent(Node& node, std::optional<FenceAgent> agent);
// While this is off, the node takes an LU only when an operator, a cluster manager or a host asks it to.
base::Task<base::Result<void>> set_automatic_takeover(Node& node, bool automatic);

}  // namespace stmf
