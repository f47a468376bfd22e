// Invitation tokens. An input is tried as a token's text, and then as its fields, with a length and a checksum that
// fit.
#include "base/crc32c.hpp"
#include "proxy/invitation_token.hpp"
#include "proxy/link_settings.hpp"
#include "tests/fuzz/target.hpp"

namespace {

std::string sealed(std::string_view fields) {
    base::Writer bytes;
    bytes.text(fields);
    if (bytes.size() > 1) base::store_be<1>(bytes.view(), 1, bytes.size() + 4);
    bytes.u32(base::crc32c(bytes.view()));
    std::string text = "tw";
    const std::size_t bits = 8 * bytes.size();
    for (std::size_t first = 0; first < bits; first += 5) {
        unsigned digit = 0;
        for (std::size_t at = first; at < first + 5; ++at) {
            digit = digit << 1 | (at < bits && base::bit(bytes.view()[at / 8], 7 - at % 8) ? 1U : 0U);
        }
        text += "0123456789abcdefghjkmnpqrstvwxyz"[digit];
    }
    return text;
}

bool parses(std::string_view text) {
    const auto token = proxy::InvitationToken::parse(text);
    if (!token) return false;
    fuzz::check(!token->addresses.empty() && token->addresses.size() <= proxy::max_links,
                "a token has 1 to 4 addresses");
    const auto again = proxy::InvitationToken::parse(token->text());
    fuzz::check(again && again->purpose == token->purpose && again->addresses == token->addresses &&
                    again->expires == token->expires && again->secret == token->secret,
                "a token comes back the same");
    return true;
}

}  // namespace

bool fuzz::run(std::string_view input) { return parses(input) || parses(sealed(input)); }

std::vector<std::string> fuzz::seeds() {
    base::Writer fields;
    fields.u8(1).u8(0).u8(0).u8(0).u32(1'800'000'000).text("0123456789abcdefghij").u8(4).u32(0xc0000201).u16(3261);
    const std::string one = text(fields.view());
    const std::string two = text(fields.u8(16).u16(0xfe80).zeros(13).u8(1).u16(3261).view());
    return {one, two, sealed(one), sealed(two)};
}
