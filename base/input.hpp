#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "base/result.hpp"

// Input as people give it.
namespace base {

bool is_utf8(std::string_view text);
std::string_view trimmed(std::string_view text);

// 1048576, 10G, 10GB, 10GiB or 1.5g. Every suffix is a power of 1024.
std::optional<std::uint64_t> parse_size(std::string_view text);
// Like 1.5G, to one decimal.
std::string size_text(std::uint64_t bytes);

// What an editor saved, as UTF-8 lines without a byte-order mark, line ends or trailing blank lines.
// An error names `source` and the line.
Result<std::vector<std::string>> decode_lines(std::string_view content, std::string_view source);

// "; did you mean X?" if one of `choices` is near `typed`, else nothing.
std::string suggestion(std::string_view typed, const std::vector<std::string_view>& choices);

}  // namespace base
