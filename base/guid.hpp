#pragma once

#include <array>
#include <compare>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

namespace base {

// The name of a logical unit: its 16-byte NAA designator.
struct Guid {
    std::array<std::uint8_t, 16> bytes{};

    // 32 hexadecimal digits, in either case.
    static std::optional<Guid> parse(std::string_view digits);
    std::string text() const;  // Upper case.

    bool operator==(const Guid&) const = default;
    bool operator<(const Guid& other) const { return bytes < other.bytes; }
};

}  // namespace base
