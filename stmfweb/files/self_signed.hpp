#pragma once

#include <string>
#include <vector>

#include "base/result.hpp"

namespace stmfweb {

// Returns the path of the file in `folder` that holds stmfweb's own key and certificate, as PEM. If there is none, it
// makes one for these names and addresses. Both are in one file, so that a crash cannot leave one without the other.
base::Result<std::string> find_or_make_certificate(const std::string& folder, const std::vector<std::string>& names);

}  // namespace stmfweb
