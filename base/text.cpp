#include "base/text.hpp"

#include <fmt/core.h>

#include <boost/algorithm/hex.hpp>
#include <charconv>

namespace base {
namespace {

std::string shift_letters(std::string_view text, char from, char to) {
    std::string shifted(text);
    for (char& letter : shifted) {
        if (letter >= from && letter < from + 26) letter = static_cast<char>(letter - from + to);
    }
    return shifted;
}

}  // namespace

std::string lower_case(std::string_view text) { return shift_letters(text, 'A', 'a'); }
std::string upper_case(std::string_view text) { return shift_letters(text, 'a', 'A'); }

std::string printable(std::string_view text) {
    std::string line;
    for (const std::uint8_t byte : bytes_of(text)) {
        if (byte < 0x20 || byte == 0x7F) {
            line += fmt::format("\\x{:02x}", byte);
        } else {
            line += static_cast<char>(byte);
        }
    }
    return line;
}

std::string to_hex(Bytes bytes) {
    std::string digits;
    boost::algorithm::hex_lower(bytes.begin(), bytes.end(), std::back_inserter(digits));
    return digits;
}

std::optional<ByteVector> from_hex(std::string_view digits) {
    ByteVector bytes;
    try {
        boost::algorithm::unhex(digits.begin(), digits.end(), std::back_inserter(bytes));
    } catch (const boost::algorithm::hex_decode_error&) {
        return std::nullopt;
    }
    return bytes;
}

std::optional<std::uint64_t> parse_number(std::string_view digits) {
    std::uint64_t number = 0;
    const auto parsed = std::from_chars(digits.begin(), digits.end(), number);
    if (parsed.ec != std::errc() || parsed.ptr != digits.end()) return std::nullopt;
    return number;
}

}  // namespace base
