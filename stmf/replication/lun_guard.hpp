#pragma once

#include "stmf/port.hpp"
#include "stmf/replication/object_schema.hpp"

// A host goes on using a LUN as the disk that it first found there, and would write its file system over any other.
namespace stmf {

struct LunCheck {
    std::vector<Login> logins;
    // Only these changes may be refused.
    ObjectKeys guarded;
    // These views were refused before. The disk that had their LUN may be gone by now, but hosts still remember it.
    ObjectKeys refused_before;
};

// Returns the changes that would make a LUN lead to another disk for a host that is logged in.
Obstacles find_reused_luns(const Config& before, const Config& after, const ObjectChanges& made, const LunCheck& check);
// Remembers in `after` the LUNs that a merge has taken from hosts, so that no unmerged change gives them other disks.
void note_withdrawn_luns(const Config& before, Config& after, const std::vector<Login>& logins);

}  // namespace stmf
