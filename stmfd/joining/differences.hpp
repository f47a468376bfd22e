#pragma once

#include "stmfd/joining/join_proposal.hpp"

// These functions list what keeps two configurations from becoming one, with a cure in each line. The lists are empty
// if each node can take the other's objects, and no host then loses its login or reaches a disk more easily than
// before.
namespace stmfd {

// These say what the lines call this node and the other.
struct NodeNames {
    std::string_view own;
    std::string_view other;
};

std::vector<std::string> differences_in_settings(const Services& services, const JoinProposal& proposal,
                                                 NodeNames names);
// This is for nodes that are not a pair yet, whose target ports and LUs must not be taken for each other's.
std::vector<std::string> differences_in_identities(const Services& services, const JoinProposal& proposal,
                                                   NodeNames names);

}  // namespace stmfd
