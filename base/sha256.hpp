#pragma once

#include <string>
#include <string_view>

namespace base {

// Returns the SHA-256 of the text as 64 hexadecimal digits in lower case.
std::string sha256_hex(std::string_view text);

}  // namespace base
