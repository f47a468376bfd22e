#include "mpath/config/port_identity.hpp"

#include <fmt/core.h>
#include <unistd.h>

#include <charconv>

#include "base/crc32c.hpp"
#include "base/file.hpp"
#include "base/random.hpp"
#include "base/strings/input.hpp"
#include "base/strings/text.hpp"
#include "scsi/iscsi_name.hpp"

namespace mpath {
namespace {

using base::Errc;
using base::Error;

constexpr std::uint8_t random_format = 0x80;
// This bit of an ISID's path number is set under a port's second name.
constexpr std::uint8_t second_name_bit = 0x80;
// libiscsi takes no longer CHAP user or secret.
constexpr std::size_t max_chap_bytes = 255;
constexpr std::string_view name_prefix = "iqn.2026-01.invalid.twinstar:";

bool is_initiator_name(std::string_view name) {
    const std::string prefix = base::lower_case(name.substr(0, 4));
    const bool typed = prefix == "iqn." || prefix == "eui." || prefix == "naa.";
    return typed && base::is_utf8(name) && scsi::is_iscsi_name(name);
}

std::string open_iscsi_name() {
    constexpr std::string_view label = "\nInitiatorName=";
    const auto file = base::read_file("/etc/iscsi/initiatorname.iscsi", 65536);
    const std::string text = file ? "\n" + *file : "";
    const std::size_t line = text.find(label);
    if (line == std::string::npos) return "";
    const std::string_view rest = std::string_view(text).substr(line + label.size());
    return std::string(base::trimmed(rest.substr(0, rest.find('\n'))));
}

std::optional<std::uint64_t> parse_hex(std::string_view text) {
    if (text.starts_with("0x") || text.starts_with("0X")) text.remove_prefix(2);
    std::uint64_t number = 0;
    const auto [end, failure] = std::from_chars(text.data(), text.data() + text.size(), number, 16);
    return failure == std::errc() && end == text.data() + text.size() ? std::optional(number) : std::nullopt;
}

}  // namespace

Isid random_isid() {
    Isid isid{};
    base::fill_random(isid);
    isid[0] = random_format;
    return isid;
}

PortIdentity PortIdentity::of_this_host() {
    std::string initiator = open_iscsi_name();
    if (!is_initiator_name(initiator)) {
        std::array<char, 65> host{};
        gethostname(host.data(), host.size() - 1);
        initiator = std::string(name_prefix) + base::lower_case(host.data());
    }
    if (!is_initiator_name(initiator)) initiator = std::string(name_prefix) + "host";
    return {"", initiator};
}

PortIdentity PortIdentity::generate(const std::string& name) {
    return {name, fmt::format("{}{:016x}", name_prefix, base::random_id()),
            static_cast<std::uint16_t>(base::crc32c(base::bytes_of(name)))};
}

Isid PortIdentity::isid_of(std::uint8_t index, std::uint16_t lun) const {
    if (!isid) return random_isid();
    Isid whole{random_format, 0, 0, static_cast<std::uint8_t>(uses_second_name ? index | second_name_bit : index)};
    base::put16(whole, 1, *isid);
    base::put16(whole, 4, lun);
    return whole;
}

bool PortIdentity::owns(std::string_view initiator_port) const {
    const std::string prefix = base::lower_case(initiator) + ",i,0x";
    if (!base::lower_case(initiator_port).starts_with(prefix)) return false;
    const auto found = base::from_hex(initiator_port.substr(prefix.size()));
    if (!found || found->size() != Isid().size()) return false;
    return (*found)[0] == random_format && base::be16(*found, 1) == isid &&
           (((*found)[3] & second_name_bit) != 0) == uses_second_name;
}

base::Result<void> PortIdentity::set(std::string_view field, std::string_view value) {
    const auto must_be = [&](std::string_view what) {
        return Error{Errc::invalid_argument, fmt::format("{} must be {}", field, what)};
    };
    const auto take_text = [&](std::string& text) -> base::Result<void> {
        if (value.empty() || value.size() > max_chap_bytes || base::printable(value) != value ||
            !base::is_utf8(value) || base::trimmed(value) != value) {
            return must_be("1 to 255 bytes of text on one line, with no blank at either end");
        }
        text = value;
        return {};
    };
    if (field == "chap-user") return take_text(chap.user);
    if (field == "chap-secret") return take_text(chap.secret);
    if (field == "target-user") return take_text(target_chap.user);
    if (field == "target-secret") return take_text(target_chap.secret);
    const auto number = parse_hex(value);
    if (field == "initiator") {
        if (!is_initiator_name(value)) return must_be("an iSCSI name, such as iqn.2026-01.com.example:vm1");
        initiator = value;
    } else if (field == "isid") {
        if (!number || *number > UINT16_MAX) return must_be("up to 4 hexadecimal digits");
        isid = static_cast<std::uint16_t>(*number);
    } else if (field == "reservation-key") {
        if (!number || *number == 0) return must_be("up to 16 hexadecimal digits, and not 0");
        reservation_key = *number;
    } else {
        return Error{Errc::invalid_argument,
                     "the fields are initiator, isid, chap-user, chap-secret, target-user, target-secret and "
                     "reservation-key"};
    }
    return {};
}

base::Result<void> PortIdentity::check() const {
    const auto wrong = [](const char* text) { return Error{Errc::invalid_argument, text}; };
    if (!is_initiator_name(initiator)) return wrong("a port needs an initiator name; give it one");
    if (!chap.user.empty() && chap.secret.empty()) return wrong("a CHAP user needs a CHAP secret; give one");
    if (!target_chap.user.empty() && target_chap.secret.empty()) {
        return wrong("a target user needs a target secret; give one");
    }
    if (!target_chap.secret.empty() && chap.secret.empty()) {
        return wrong("a target proves itself only to a port that does too; give a CHAP secret as well");
    }
    if (uses_second_name && !isid) return wrong("only a port with an ISID has a second name; give such a port");
    if (reservation_key != 0 && !isid) return wrong("a reservation key needs an ISID that lasts; give one");
    return {};
}

}  // namespace mpath
