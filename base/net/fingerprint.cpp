#include "base/net/fingerprint.hpp"

#include <fmt/format.h>
#include <openssl/x509.h>

#include <array>
#include <stdexcept>

namespace base {

std::string fingerprint_of(const X509& certificate) {
    std::array<unsigned char, SHA256_DIGEST_LENGTH> digest{};
    if (X509_digest(&certificate, EVP_sha256(), digest.data(), nullptr) != 1) throw std::runtime_error("no SHA-256");
    return fmt::format("{:02X}", fmt::join(digest, ":"));
}

}  // namespace base
