#pragma once

#include "stmfd/admin/params.hpp"
#include "stmfd/services.hpp"

namespace stmfd {

// What a node would bring into a pair's configuration. The other node checks it before either saves anything.
struct JoinProposal {
    struct Lu {
        std::string path;
        bool is_active = false;
    };

    // These are the objects that would belong to the pair, with their secrets.
    stmf::ObjectTexts objects;
    // This has the tags in use for each target.
    std::map<std::string, std::set<std::uint16_t>> tags;
    std::set<std::string> targets_on_default_portal;
    std::map<base::Guid, Lu> lus;
};

JoinProposal own_proposal(const Services& services);
Json describe_proposal(const JoinProposal& proposal);
// Throws a Refusal if it is malformed.
JoinProposal proposal_in(const Params& params);

}  // namespace stmfd
