#include "proxy/tls/credential.hpp"

#include <fmt/core.h>
#include <openssl/hmac.h>
#include <openssl/sha.h>

#include <stdexcept>

#include "base/bytes.hpp"
#include "proxy/link_settings.hpp"

namespace proxy {
namespace {

constexpr std::string_view pair_identity = "twinstar pair ";
constexpr std::string_view invitation_identity = "twinstar invitation ";
constexpr std::string_view witness_identity = "twinstar witness ";
constexpr std::size_t fingerprint_digits = 16;

// Keys that are derived for different purposes tell nothing about each other, or about `secret`.
PresharedKey derive_key(base::Bytes secret, std::string_view purpose) {
    PresharedKey key{};
    if (HMAC(EVP_sha256(), secret.data(), static_cast<int>(secret.size()), base::bytes_of(purpose).data(),
             purpose.size(), key.data(), nullptr) == nullptr) {
        throw std::runtime_error("OpenSSL has no HMAC-SHA-256");
    }
    return key;
}

std::string fingerprint_of(const PresharedKey& key) {
    return fmt::format("{:016x}", base::be64(derive_key(key, "twinstar fingerprint"), 0));
}

}  // namespace

std::string PskIdentity::text() const {
    if (purpose == Purpose::invitation) return fmt::format("{}{}", invitation_identity, fingerprint);
    if (purpose == Purpose::witness) return fmt::format("{}{}", witness_identity, fingerprint);
    return fmt::format("{}{} {}/{}{}", pair_identity, fingerprint, link.index + 1, link.count,
                       has_another_key ? " more" : "");
}

PskIdentity PskIdentity::parse(std::string_view text) {
    if (text.starts_with(invitation_identity)) {
        return {Purpose::invitation, std::string(text.substr(invitation_identity.size()))};
    }
    if (text.starts_with(witness_identity)) {
        return {Purpose::witness, std::string(text.substr(witness_identity.size()))};
    }
    if (!text.starts_with(pair_identity)) return {};
    PskIdentity identity;
    identity.fingerprint = text.substr(pair_identity.size(), fingerprint_digits);
    identity.has_another_key = text.ends_with(" more");
    for (std::size_t count = 1; count <= max_links; ++count) {
        for (std::size_t index = 0; index < count; ++index) {
            identity.link = {index, count};
            if (identity.text() == text) return identity;
        }
    }
    return {};
}

Credential Credential::for_link(const std::string& pair_key, LinkPlace link) {
    Credential credential;
    SHA256(base::bytes_of(pair_key).data(), pair_key.size(), credential.key.data());
    // Each link of a bond has its own key, so that a node that ignores the identity cannot take it for a plain link.
    if (link.count > 1) {
        credential.key = derive_key(credential.key, fmt::format("twinstar link {}/{}", link.index + 1, link.count));
    }
    credential.identity.fingerprint = fingerprint_of(credential.key);
    credential.identity.link = link;
    return credential;
}

Credential Credential::for_invitation(const std::string& secret) {
    Credential credential;
    credential.key = derive_key(base::bytes_of(secret), "twinstar invitation");
    credential.identity.purpose = PskIdentity::Purpose::invitation;
    credential.identity.fingerprint = fingerprint_of(credential.key);
    return credential;
}

Credential Credential::for_witness(const std::string& pair_id, const std::string& key) {
    return {{PskIdentity::Purpose::witness, pair_id}, derive_key(base::bytes_of(key), "twinstar witness")};
}

}  // namespace proxy
