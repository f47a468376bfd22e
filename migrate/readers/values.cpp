#include <arpa/inet.h>

#include <algorithm>
#include <array>

#include "base/strings/text.hpp"
#include "migrate/readers/readers.hpp"

namespace migrate {

std::string fixed_width(std::string_view text, std::size_t bytes, char padding) {
    std::string fixed(text);
    fixed.resize(bytes, padding);
    return fixed;
}

scsi::Designator text_designator(scsi::Designator::Type type, std::string_view text) {
    constexpr std::size_t max_bytes = 251;
    const base::Bytes bytes = base::bytes_of(text.substr(0, max_bytes));
    return {type, {bytes.begin(), bytes.end()}};
}

scsi::Designator binary_designator(const Place& place, std::string_view kind, std::string_view digits) {
    std::string plain = base::lower_case(digits);
    if (plain.starts_with("0x")) plain.erase(0, 2);
    std::erase_if(plain, [](char letter) { return letter == '-' || letter == ':' || letter == ' '; });
    const auto designator = scsi::Designator::parse(fmt::format("{}.{}", kind, plain));
    if (!designator) reject(place, fmt::format("an {} needs 16 or 32 hexadecimal digits", base::upper_case(kind)));
    return *designator;
}

std::string pattern_for_name(std::string_view name) {
    std::string pattern;
    for (const char letter : name) {
        if (letter == '*' || letter == '?' || letter == '\\' || (letter == '!' && pattern.empty())) pattern += '\\';
        pattern += letter;
    }
    return pattern;
}

std::optional<Network> parse_network(std::string_view text) {
    const std::size_t slash = text.find('/');
    std::string address(text.substr(0, slash));
    if (address.starts_with('[') && address.ends_with(']')) address = address.substr(1, address.size() - 2);
    const bool is_v6 = address.find(':') != std::string::npos;
    const std::uint64_t all_bits = is_v6 ? 128 : 32;
    const bool has_prefix = slash != std::string_view::npos;
    const auto bits = has_prefix ? base::parse_number(text.substr(slash + 1)) : all_bits;
    std::array<std::uint8_t, 16> bytes{};
    if (!bits || *bits > all_bits || ::inet_pton(is_v6 ? AF_INET6 : AF_INET, address.c_str(), bytes.data()) != 1)
        return std::nullopt;
    Network network{address + (has_prefix ? fmt::format("/{}", *bits) : ""), true, has_prefix && *bits == all_bits};
    for (std::uint64_t bit = *bits; bit < all_bits; ++bit)
        network.is_exact &= (bytes.at(bit / 8) & (0x80 >> bit % 8)) == 0;
    return network;
}

std::optional<base::Endpoint> parse_portal(std::string_view text, std::uint16_t default_port) {
    const bool lacks_brackets = std::ranges::count(text, ':') > 1 && !text.starts_with('[');
    const auto portal =
        base::Endpoint::parse(lacks_brackets ? fmt::format("[{}]", text) : std::string(text), default_port);
    return portal ? std::optional(*portal) : std::nullopt;
}

}  // namespace migrate
