#pragma once

#include <openssl/types.h>

#include <string>

namespace base {

// Returns the certificate's SHA-256 as `openssl x509 -fingerprint` and browsers show it, such as 3A:F0:...:9C.
std::string fingerprint_of(const X509& certificate);

}  // namespace base
