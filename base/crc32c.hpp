#pragma once

#include "base/bytes.hpp"

namespace base {

// CRC32C (RFC 7143, 13.1). Pass the CRC of the bytes so far as `so_far` to go on from there.
std::uint32_t crc32c(Bytes bytes, std::uint32_t so_far = 0);

}  // namespace base
