#pragma once

#include "stmf/node/node.hpp"

namespace stmfd {

struct DiskQuery {
    // Each of its words must be in the disk's alias, path or GUID, in either case.
    std::string text;
    // This is name, size or owner. Disks that are equal in it come in order of name.
    std::string sort;
    bool is_descending = false;
};

// Throws BadParams if it cannot sort like that.
std::vector<lu::RecordPtr> search_disks(stmf::Node& node, const DiskQuery& query);

}  // namespace stmfd
