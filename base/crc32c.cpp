#include "base/crc32c.hpp"

#include <isa-l/crc.h>

namespace base {

std::uint32_t crc32c(Bytes bytes, std::uint32_t so_far) {
    if (bytes.empty()) return so_far;
    return ~crc32_iscsi(const_cast<std::uint8_t*>(bytes.data()), static_cast<int>(bytes.size()), ~so_far);
}

}  // namespace base
