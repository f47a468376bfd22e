#include "scsi/iscsi_name.hpp"

#include "base/text.hpp"

namespace scsi {

// RFC 7143, 4.2.7.1. A comma would make the name of the initiator port ambiguous.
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

}  // namespace scsi
