#pragma once

#include "base/bytes.hpp"

namespace base {

// Good enough for keys.
void fill_random(MutableBytes bytes);
// Never 0, which callers use for "none".
std::uint64_t random_id();

}  // namespace base
