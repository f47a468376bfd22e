#pragma once

#include <string>

#include "base/bytes.hpp"

namespace base {

// The bytes are random enough for cryptographic keys.
void fill_random(MutableBytes bytes);
// The result is never 0, which callers use for "none".
std::uint64_t random_id();
// Returns that many random bytes as hexadecimal digits in lower case.
std::string random_hex(std::size_t bytes);

}  // namespace base
