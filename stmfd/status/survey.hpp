#pragma once

#include "stmfd/admin/params.hpp"
#include "stmfd/services.hpp"

namespace stmfd {

// Returns the members of `overview` for which every disk must be looked at: ok, problems, problem_count and disks.
// With thousands of disks that keeps the control loop busy, so the answer is then reused for up to 3 s, unless
// something happens. However many pages are open, they cost no more than one.
Json survey_disks_and_problems(Services& services);

}  // namespace stmfd
