#pragma once

#include <array>
#include <cstdint>
#include <string>

namespace proxy {

using PresharedKey = std::array<std::uint8_t, 32>;

// Which of a pair's links a connection is.
struct LinkPlace {
    std::size_t index = 0;
    std::size_t count = 1;

    bool operator==(const LinkPlace&) const = default;
};

// What a dialler says of itself in its TLS PSK identity. It goes in the clear, and is proved only by the handshake.
struct PskIdentity {
    enum class Purpose : std::uint8_t { link, invitation, witness };

    Purpose purpose = Purpose::link;
    // This is empty if the dialler is of a release that knows only one key. For a witness it is the pair's id.
    std::string fingerprint;
    LinkPlace link;
    // The dialler has another key to try, so a refusal of this one is not yet a problem.
    bool has_another_key = false;

    std::string text() const;
    // Any text of another form means the pair's key on its only link, as it always has.
    static PskIdentity parse(std::string_view text);
};

// A key for TLS, and the identity that names it.
struct Credential {
    PskIdentity identity;
    PresharedKey key{};

    static Credential for_link(const std::string& pair_key, LinkPlace link);
    static Credential for_invitation(const std::string& secret);
    static Credential for_witness(const std::string& pair_id, const std::string& key);
};

}  // namespace proxy
