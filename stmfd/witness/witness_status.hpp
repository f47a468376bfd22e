#pragma once

#include "stmfd/admin/params.hpp"
#include "stmfd/services.hpp"

namespace stmfd {

// Says why the pair's witness cannot be used. It is empty if it can, or if there is none.
std::string witness_problem(const Services& services);
// These are the lines for `status`, both about the pair's witness and about this node as one.
std::vector<std::string> witness_problems(const Services& services);

// This is null if the pair has no witness.
Json describe_witness(const Services& services);
// Lists the pairs that this node is the witness of.
Json describe_served_pairs(const Services& services);

}  // namespace stmfd
