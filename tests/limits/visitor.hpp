#pragma once

#include <functional>
#include <string>

#include "base/bytes.hpp"

namespace e2e {

// Connects to a node's link as node 1, sends what `once_open` gives, and returns when it has been closed or refused.
void visit_link(const std::string& endpoint, const std::string& key,
                const std::function<base::ByteVector()>& once_open);

}  // namespace e2e
