#pragma once

#include "base/guid.hpp"
#include "stmf/config/copy_on_write_map.hpp"

namespace stmf {

template <class T>
using GuidMap = CopyOnWriteMap<base::Guid, T>;

}  // namespace stmf
