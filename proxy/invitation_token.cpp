#include "proxy/invitation_token.hpp"

#include <arpa/inet.h>

#include <array>

#include "base/crc32c.hpp"
#include "proxy/link_settings.hpp"

namespace proxy {
namespace {

// A token is this prefix, and then these fields in Crockford's base 32, with their sizes in bytes: the version (1), the
// length of all fields (1), the purpose (1), the expiry (5), the secret (20), the addresses, and a CRC32C of the rest
// (4). An address is its length (1), its bytes (4 or 16) and its port (2). Every version must keep the first two fields
// and the last, so that a newer token can be told from a mistyped one.
constexpr std::string_view token_prefix = "tw";
constexpr std::string_view token_alphabet = "0123456789abcdefghjkmnpqrstvwxyz";
constexpr std::uint8_t token_version = 1;
constexpr std::size_t token_length_at = 1;
constexpr std::size_t token_purpose_at = 2;
constexpr std::size_t token_expiry_at = 3;
constexpr std::size_t token_expiry_bytes = 5;
constexpr std::size_t token_secret_at = token_expiry_at + token_expiry_bytes;
constexpr std::size_t token_addresses_at = token_secret_at + InvitationToken::secret_bytes;
constexpr std::size_t token_checksum_bytes = 4;
constexpr std::int64_t latest_expiry = (std::int64_t{1} << 8 * token_expiry_bytes) - 1;

base::Error bad_token(const char* why) { return {base::Errc::invalid_argument, why}; }
base::Error token_mistyped() {
    return bad_token("the token is mistyped; copy it again as `stmfadm invite` printed it");
}
base::Error token_cut_short() { return bad_token("the token is cut short; copy all that `stmfadm invite` printed"); }

std::string to_base32(base::Bytes bytes) {
    std::string digits;
    unsigned pending = 0;
    unsigned bits = 0;
    for (const std::uint8_t byte : bytes) {
        pending = pending << 8 | byte;
        for (bits += 8; bits >= 5; bits -= 5) digits += token_alphabet[pending >> (bits - 5) & 31];
    }
    if (bits > 0) digits += token_alphabet[pending << (5 - bits) & 31];
    return digits;
}

std::optional<base::ByteVector> from_base32(std::string_view digits) {
    base::ByteVector bytes;
    std::size_t pending = 0;
    unsigned bits = 0;
    for (const char digit : digits) {
        const std::size_t value = token_alphabet.find(digit);
        if (value == std::string_view::npos) return std::nullopt;
        pending = pending << 5 | value;
        bits += 5;
        if (bits < 8) continue;
        bits -= 8;
        bytes.push_back(static_cast<std::uint8_t>(pending >> bits));
    }
    return bytes;
}

// The alphabet has no i, l or o, so these are read as the digits that they look like.
std::string plain_spelling(std::string_view text) {
    std::string word;
    for (char letter : text) {
        if (std::string_view(" \t\n\v\f\r").find(letter) != std::string_view::npos) continue;
        if (letter >= 'A' && letter <= 'Z') letter = static_cast<char>(letter - 'A' + 'a');
        if (letter == 'i' || letter == 'l') letter = '1';
        word += letter == 'o' ? '0' : letter;
    }
    return word;
}

void write_address(base::Writer& into, const base::Endpoint& endpoint) {
    std::array<std::uint8_t, sizeof(in6_addr)> binary{};
    const std::string address = endpoint.address.substr(0, endpoint.address.find('%'));
    inet_pton(endpoint.is_v6() ? AF_INET6 : AF_INET, address.c_str(), binary.data());
    const std::size_t length = endpoint.is_v6() ? sizeof(in6_addr) : sizeof(in_addr);
    into.u8(length).bytes(base::Bytes(binary).first(length)).u16(endpoint.port);
}

// Takes one address off the front of `rest`, which must not be empty.
std::optional<base::Endpoint> take_address(base::Bytes& rest) {
    const std::size_t length = rest[0];
    if ((length != sizeof(in_addr) && length != sizeof(in6_addr)) || rest.size() < length + 3) return std::nullopt;
    std::array<char, INET6_ADDRSTRLEN> address{};
    inet_ntop(length == sizeof(in_addr) ? AF_INET : AF_INET6, &rest[1], address.data(), address.size());
    const base::Endpoint written{address.data(), base::be16(rest, 1 + length)};
    rest = rest.subspan(length + 3);
    const auto canonical = base::Endpoint::parse(written.text());
    if (!canonical) return std::nullopt;
    return *canonical;
}

// Returns the token's fields without the checksum, once that has been found right.
base::Result<base::ByteVector> checked_fields(std::string_view text) {
    const std::string word = plain_spelling(text);
    if (word.empty()) return bad_token("the token is empty; give the one that `stmfadm invite` printed");
    if (token_prefix.starts_with(word)) return token_cut_short();
    if (!word.starts_with(token_prefix)) {
        return bad_token("that is not a token; give the last word of the line that `stmfadm invite` printed");
    }
    const std::string_view digits = std::string_view(word).substr(token_prefix.size());
    auto bytes = from_base32(digits);
    if (!bytes) return token_mistyped();
    if (bytes->size() < token_purpose_at + token_checksum_bytes) return token_cut_short();

    // The checksum is taken with the true length, so that a slip in the length field is not reported as a cut.
    const std::size_t stated_length =
        std::exchange((*bytes)[token_length_at], static_cast<std::uint8_t>(bytes->size()));
    const std::size_t end = bytes->size() - token_checksum_bytes;
    if (base::be32(*bytes, end) != base::crc32c(base::Bytes(*bytes).first(end))) {
        // One letter holds bits of both the version and the length, so a slip in it changes both.
        const bool is_cut = (*bytes)[0] == token_version && bytes->size() < stated_length;
        return is_cut ? token_cut_short() : token_mistyped();
    }
    if (to_base32(*bytes) != digits) return token_mistyped();
    bytes->resize(end);
    return std::move(*bytes);
}

}  // namespace

std::string InvitationToken::text() const {
    assert(secret.size() == secret_bytes && !addresses.empty() && addresses.size() <= max_links);
    base::Writer fields;
    fields.u8(token_version).u8(0).u8(static_cast<unsigned>(purpose)).zeros(token_expiry_bytes).text(secret);
    for (const base::Endpoint& address : addresses) write_address(fields, address);
    base::store_be<token_expiry_bytes>(fields.view(), token_expiry_at,
                                       static_cast<std::uint64_t>(std::clamp<std::int64_t>(expires, 0, latest_expiry)));
    base::store_be<1>(fields.view(), token_length_at, fields.size() + token_checksum_bytes);
    fields.u32(base::crc32c(fields.view()));
    return std::string(token_prefix) + to_base32(fields.view());
}

base::Result<InvitationToken> InvitationToken::parse(std::string_view text) {
    const auto checked = checked_fields(text);
    if (!checked) return checked.error();
    const base::Bytes fields = *checked;
    if (fields[0] > token_version) {
        return base::Error{base::Errc::newer_format,
                           "the token is from a newer version of Twinstar; upgrade this node"};
    }
    if (fields[0] != token_version || fields.size() <= token_addresses_at ||
        fields[token_purpose_at] > static_cast<unsigned>(Purpose::witness)) {
        return token_mistyped();
    }
    InvitationToken token;
    token.purpose = static_cast<Purpose>(fields[token_purpose_at]);
    token.expires = base::load_be<std::int64_t, token_expiry_bytes>(fields, token_expiry_at);
    token.secret = base::text_of(fields.subspan(token_secret_at, secret_bytes));
    for (base::Bytes rest = fields.subspan(token_addresses_at); !rest.empty();) {
        const auto address = take_address(rest);
        if (!address || token.addresses.size() == max_links) return token_mistyped();
        token.addresses.push_back(*address);
    }
    return token;
}

}  // namespace proxy
