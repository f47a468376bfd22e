#include "base/sha256.hpp"

#include <openssl/sha.h>

#include <array>
#include <stdexcept>

#include "base/strings/text.hpp"

namespace base {

std::string sha256_hex(std::string_view text) {
    std::array<std::uint8_t, SHA256_DIGEST_LENGTH> digest{};
    if (SHA256(bytes_of(text).data(), text.size(), digest.data()) == nullptr) throw std::runtime_error("no SHA-256");
    return to_hex(digest);
}

}  // namespace base
