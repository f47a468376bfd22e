#pragma once

#include "proxy/invitation_token.hpp"
#include "stmfd/admin/params.hpp"
#include "stmfd/services.hpp"

namespace stmfd {

// Reads and checks "timeout_seconds". Throws a Refusal.
std::chrono::seconds invitation_lifetime_in(const Params& params);
proxy::InvitationToken new_token(const stmf::Node& node, const std::vector<base::Endpoint>& listen,
                                 std::chrono::seconds lifetime);

// The inviting node's side of a join. It listens until one node has joined, or the time is up. A node that is refused
// does not use the invitation up, so that it can try again once the clashes are gone. join.hpp gives the messages.
class Invitation : public std::enable_shared_from_this<Invitation> {
public:
    // Replaces the node's earlier invitation, and returns the token. Throws a Refusal.
    static std::string open(Services& services, const std::vector<base::Endpoint>& listen,
                            std::chrono::seconds lifetime);

    Invitation(Services& services, std::vector<base::Endpoint> listen)
        : services_(services), listen_(std::move(listen)), peer_instance_(services.node.pairing().peer_instance) {}

private:
    base::Task<std::string> answer(std::string request);
    // Returns the reply, or throws a Refusal.
    base::Task<Json> admit(Params request);

    Services& services_;
    const std::vector<base::Endpoint> listen_;
    // The invitation is only for the pair, or the single node, as it was when the invitation was made.
    const std::uint64_t peer_instance_;
    base::Handle listener_;
    base::Handle expiry_;
    bool is_admitting_ = false;
};

}  // namespace stmfd
