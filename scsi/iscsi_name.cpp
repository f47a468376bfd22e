#include "scsi/iscsi_name.hpp"

#include <fnmatch.h>

#include "base/strings/case_folding.hpp"
#include "base/strings/text.hpp"

namespace scsi {

// RFC 7143, 4.2.7.1 limits the length. A comma is refused because it would make the initiator port's name ambiguous.
bool is_iscsi_name(std::string_view name) {
    constexpr std::size_t max_bytes = 223;
    return name.size() <= max_bytes && name.find_first_of(" ,") == std::string_view::npos &&
           base::printable(name) == name;
}

std::string canonical_name(std::string_view name) {
    std::string lower = base::lower_case(name);
    if (!lower.starts_with("eui.") && !lower.starts_with("naa.")) return lower;
    return lower.substr(0, 4) + base::upper_case(name.substr(4));
}

std::string configured_name(std::string_view name) {
    const std::string lower = base::fold_case(name);
    return lower.starts_with("wwn.") ? "wwn." + base::upper_case(lower.substr(4)) : canonical_name(lower);
}

bool matches_name(std::string_view pattern, std::string_view name) {
    const bool is_negated = pattern.starts_with('!');
    std::string glob;
    for (const char letter : base::fold_case(pattern.substr(is_negated ? 1 : 0)))
        glob += letter == '[' ? "\\[" : std::string{letter};
    return (::fnmatch(glob.c_str(), base::fold_case(name).c_str(), 0) == 0) != is_negated;
}

}  // namespace scsi
