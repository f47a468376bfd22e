#pragma once

#include "stmf/node/node.hpp"
#include "stmf/store/path_meaning.hpp"

namespace stmf {

using PropertyEdit = std::function<base::Result<void>(lu::Properties&)>;

// The LU must be active on this node. `edit` sees the properties as they are once no command is running.
base::Task<base::Result<void>> modify_lu(Node& node, base::Guid guid, PropertyEdit edit);
// This is for the LU whose store or metadata is at `path`, which need not have been imported.
base::Task<base::Result<void>> modify_lu_at(Node& node, std::string path, PathMeaning meaning, PropertyEdit edit);

}  // namespace stmf
