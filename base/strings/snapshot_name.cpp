#include "base/strings/snapshot_name.hpp"

#include <fmt/core.h>

#include <algorithm>

namespace base {

Result<void> check_snapshot_name(std::string_view name, std::string_view what) {
    constexpr std::size_t max_bytes = 64;
    const auto is_alphanumeric = [](char c) {
        return (c >= '0' && c <= '9') || (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z');
    };
    const auto is_allowed = [&](char c) { return is_alphanumeric(c) || c == '.' || c == '-' || c == '_'; };
    if (!name.empty() && name.size() <= max_bytes && is_alphanumeric(name[0]) &&
        std::ranges::all_of(name, is_allowed)) {
        return {};
    }
    return Error{Errc::invalid_argument,
                 fmt::format("'{}' cannot name a {}; give up to {} letters, digits and . - _, and start with a letter "
                             "or a digit",
                             name, what, max_bytes)};
}

}  // namespace base
