#include "stmfd/names.hpp"

#include <array>

#include "base/input.hpp"
#include "base/random.hpp"
#include "base/text.hpp"
#include "stmfd/refusal.hpp"

namespace stmfd {
namespace {

using base::Errc;

constexpr std::size_t max_name_bytes = 223;
constexpr std::size_t prefix_bytes = 4;

bool is_iqn(const std::string& name) {
    return name.starts_with("iqn.") && name.size() > prefix_bytes && name.size() <= max_name_bytes &&
           name.find_first_not_of("abcdefghijklmnopqrstuvwxyz0123456789-.:") == std::string::npos;
}

bool is_hex_name(const std::string& name, std::string_view prefix) {
    return name.starts_with(prefix) && name.size() == prefix_bytes + 16 && base::from_hex(name.substr(prefix_bytes));
}

// RFC 7143, 4.2.7.4: iqn.YYYY-MM.AUTHORITY
bool has_date(const std::string& iqn) {
    if (iqn.size() < 13 || iqn[8] != '-' || iqn[11] != '.' || !base::parse_number(iqn.substr(4, 4))) return false;
    const std::uint64_t month = base::parse_number(iqn.substr(9, 2)).value_or(0);
    return month >= 1 && month <= 12;
}

}  // namespace

std::string folded_name(std::string_view typed) {
    std::string name = base::lower_case(base::trimmed(typed));
    if (!name.starts_with("eui.") && !name.starts_with("wwn.")) return name;
    return name.substr(0, prefix_bytes) + base::upper_case(name.substr(prefix_bytes));
}

std::string device_name(std::string_view typed) {
    std::string name = folded_name(typed);
    if (!is_iqn(name) && !is_hex_name(name, "eui.") && !is_hex_name(name, "wwn.")) {
        refuse(Errc::invalid_argument, "{}: unrecognized device id", typed);
    }
    return name;
}

std::string iscsi_name(std::string_view typed) {
    std::string name = folded_name(typed);
    if (!name.starts_with("iqn.") && !name.starts_with("eui."))
        refuse(Errc::invalid_argument, "Invalid name {}", typed);
    if (!(is_iqn(name) && has_date(name)) && !is_hex_name(name, "eui.")) {
        refuse(Errc::property_format, "Invalid iSCSI name {}", typed);
    }
    return name;
}

base::Guid guid_named(std::string_view typed) {
    const auto guid = base::Guid::parse(base::trimmed(typed));
    if (!guid) refuse(Errc::invalid_argument, "{}: must be 32 hexadecimal digits long", typed);
    return *guid;
}

std::string random_target_name() {
    std::array<std::uint8_t, 16> uuid{};
    base::fill_random(uuid);
    uuid[6] = (uuid[6] & 0x0F) | 0x40;  // RFC 4122, 4.4.
    uuid[8] = (uuid[8] & 0x3F) | 0x80;
    std::string digits = base::to_hex(uuid);
    for (const std::size_t dash : {8U, 13U, 18U, 23U}) digits.insert(dash, "-");
    return "iqn.2010-08.org.illumos:02:" + digits;
}

}  // namespace stmfd
