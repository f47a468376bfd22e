#include "base/random.hpp"

#include <openssl/rand.h>

#include <array>
#include <stdexcept>

#include "base/strings/text.hpp"

namespace base {

void fill_random(MutableBytes bytes) {
    if (RAND_bytes(bytes.data(), static_cast<int>(bytes.size())) != 1) throw std::runtime_error("no random numbers");
}

std::uint64_t random_id() {
    std::array<std::uint8_t, 8> bytes{};
    while (all_zero(bytes)) fill_random(bytes);
    return be64(bytes, 0);
}

std::string random_hex(std::size_t bytes) {
    ByteVector random(bytes);
    fill_random(random);
    return to_hex(random);
}

}  // namespace base
