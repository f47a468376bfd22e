#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "base/net/endpoint.hpp"

namespace proxy {

// What `invite` prints and `join` reads: where the inviter listens, and the secret that authenticates both ends.
struct InvitationToken {
    enum class Purpose : std::uint8_t { peer, witness };
    static constexpr std::size_t secret_bytes = 20;

    Purpose purpose = Purpose::peer;
    // There are 1 to max_links of them. The text leaves out the interface of a link-local address, since its name means
    // nothing on another machine.
    std::vector<base::Endpoint> addresses;
    // This is in Unix seconds.
    std::int64_t expires = 0;
    // This is `secret_bytes` random bytes.
    std::string secret;

    // Returns one word of small letters and digits.
    std::string text() const;
    // Ignores case and white space. An error never quotes the token, since errors are logged.
    static base::Result<InvitationToken> parse(std::string_view text);
};

}  // namespace proxy
