#pragma once

#include <optional>
#include <span>
#include <string>

#include "base/bytes.hpp"
#include "base/guid.hpp"

namespace scsi {

constexpr std::size_t max_designators = 8;

// A Designator is one name by which hosts know a logical unit (SPC-4, 7.8.6).
struct Designator {
    // The values are the standard's designator types.
    enum class Type : std::uint8_t { t10 = 1, eui = 2, naa = 3, name = 8 };

    // Parses `naa.` or `eui.` and hexadecimal digits, or `t10.` or `name.` and text, in which %XX stands for any byte.
    static std::optional<Designator> parse(std::string_view text);
    std::string text() const;
    bool is_binary() const { return type == Type::eui || type == Type::naa; }
    bool operator==(const Designator&) const = default;

    Type type = Type::naa;
    base::ByteVector bytes;
};

// Returns the one from which a Linux host makes the disk's WWID.
const Designator& preferred_designator(std::span<const Designator> designators);
// Returns the GUID of a logical unit that has these designators. It follows from the one that hosts prefer, so two LUs
// that hosts would take for one cannot both exist. A 16-byte NAA is its own GUID.
base::Guid guid_for(std::span<const Designator> designators);

}  // namespace scsi
