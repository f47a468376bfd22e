#pragma once

#include "stmfd/admin/call.hpp"

// One node calls a method on the other. The request is that of the admin socket, after the caller's uid and pid.
namespace stmfd {

// Ends with the method's result, and throws its failure, or the loss of the peer, as a Refusal.
base::Task<Json> call_peer(Services& services, const Caller& caller, std::string_view method, const Json& params);
// Has the peer run the same method with the same parameters.
base::Task<Json> forward_to_peer(const Call& call);
// Throws a Refusal unless the pair is joined and whole. `why` says what the peer is needed for.
void require_whole_pair(const stmf::Node& node, std::string_view why);
void require_joined(const stmf::Node& node);
// Whether the pair is joined and whole, and the call has not come from the peer already.
bool can_forward(const Call& call);
// A node in maintenance takes no LU, so its peer adds the new ones.
bool adds_lus_on_peer(const Call& call);
// If this is true, a command that needs the LU's store runs on the peer, which has it open.
bool is_owned_by_joined_peer(const stmf::Node& node, const base::Guid& guid);
// Whether the peer answers calls, which it does even in a pair that is not joined.
bool peer_takes_calls(const stmf::Node& node);
// Whether a call about the LU is to be passed to the peer, because that owns it.
bool is_for_owning_peer(const Call& call, const stmf::LuController& lu);

// From now on, `requests` answers the peer's calls.
void answer_peer(Services& services, const RequestHandler& requests);

}  // namespace stmfd
