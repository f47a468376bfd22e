#include "stmfd/parsing/lu_properties.hpp"

#include <fmt/format.h>

#include <sstream>

#include "base/random.hpp"
#include "base/strings/image_name.hpp"
#include "base/strings/input.hpp"
#include "base/strings/text.hpp"
#include "stmfd/refusal.hpp"

namespace stmfd {
namespace {

using base::Errc;

constexpr std::array<std::string_view, 3> alua_names{"implicit", "explicit", "both"};
constexpr std::array<std::string_view, 3> peer_access_names{"standby", "standby-reads", "non-optimized"};

struct Draft : stmf::NewLu {
    base::ByteVector company{0x02, 0x54, 0x53};  // The default company id is a locally administered one.
    base::ByteVector host;
    // These are the values of `guid` and `designators`, which must agree.
    std::optional<base::Guid> given_guid;
    std::vector<scsi::Designator> given_designators;
};

// A Value is the text of one property. Its methods parse that text, and refuse it if it is malformed.
struct Value {
    std::string_view name;
    std::string_view text;

    std::string word() const { return base::lower_case(base::trimmed(text)); }
    bool clears() const { return word().empty() || word() == "none"; }

    [[noreturn]] void malformed(std::string_view cure) const {
        refuse(Errc::property_format, "unable to set {}: bad format: {}", name, cure);
    }

    std::string up_to(std::size_t bytes) const {
        if (text.size() > bytes) {
            refuse(Errc::property_length, "unable to set {}: invalid length: give at most {} bytes", name, bytes);
        }
        if (base::printable(text) != text) malformed("leave out the control characters");
        return std::string(text);
    }

    // INQUIRY's fields hold only printable ASCII (SPC-4, 4.4.1).
    std::string ascii(std::size_t bytes) const {
        for (const std::uint8_t byte : base::bytes_of(text)) {
            if (byte > 0x7E) malformed("hosts expect ASCII here");
        }
        return up_to(bytes);
    }

    bool flag() const {
        if (word() != "true" && word() != "false") malformed("give true or false");
        return word() == "true";
    }

    base::ByteVector hex(std::size_t digits) const {
        if (word().size() != digits) {
            refuse(Errc::property_length, "unable to set {}: invalid length: give {} hexadecimal digits", name, digits);
        }
        const auto bytes = base::from_hex(word());
        if (!bytes || base::all_zero(*bytes)) malformed("give hexadecimal digits, not all zero");
        return *bytes;
    }

    std::size_t one_of(const std::array<std::string_view, 3>& words) const {
        const auto* found = std::find(words.begin(), words.end(), word());
        if (found == words.end()) malformed(fmt::format("give {}, {} or {}", words[0], words[1], words[2]));
        return static_cast<std::size_t>(found - words.begin());
    }

    template <class T>
    std::optional<T> number_or_none(T most, T least = 0) const {
        if (clears()) return std::nullopt;
        const auto number = base::parse_number(word());
        if (!number || *number < least || *number > most)
            malformed(fmt::format("give a number from {} to {}, or none", least, most));
        return static_cast<T>(*number);
    }
};

void set_size(Draft& lu, const Value& value) {
    const auto bytes = base::parse_size(value.text);
    if (!bytes) refuse(Errc::property_format, "s: size param invalid: write '{}' like 512M, 10G or 1.5T", value.text);
    if (*bytes < 1 << 20) {
        refuse(Errc::file_size, "file size invalid: {} bytes is under 1 MiB; give a unit, as in 10G", *bytes);
    }
    lu.properties.size_bytes = *bytes;
}

void set_block_size(Draft& lu, const Value& value) {
    const auto bytes = base::parse_size(value.text);
    if (!bytes) value.malformed("give a number of bytes, such as 512 or 4096");
    if (*bytes < 512 || *bytes > 32768 || (*bytes & (*bytes - 1)) != 0) {
        refuse(Errc::block_size, "invalid block size: give a power of two from 512 to 32768");
    }
    lu.properties.block_bytes = static_cast<std::uint32_t>(*bytes);
}

scsi::Designator designator_in(const Value& value, std::string_view text) {
    const auto designator = scsi::Designator::parse(base::trimmed(text));
    if (!designator) {
        value.malformed(
            fmt::format("'{}' is no designator; give naa. and 16 or 32 digits of which the first is its NAA "
                        "type, eui. and 16, 24 or 32 digits, or t10. and at least 8 characters",
                        text));
    }
    return *designator;
}

void set_guid(Draft& lu, const Value& value) {
    constexpr std::size_t eui_digits = 16;
    const std::string word = value.word();
    if (word.size() == eui_digits || word.find('.') != std::string::npos) {
        const scsi::Designator designator =
            designator_in(value, word.find('.') == std::string::npos ? "eui." + word : std::string(value.text));
        if (lu.given_designators.empty()) lu.given_designators = {designator};
        lu.given_guid = scsi::guid_for({&designator, 1});
        return;
    }
    const base::ByteVector bytes = value.hex(32);
    if (bytes[0] >> 4 != 6) value.malformed("the first digit must be 6");
    std::ranges::copy(bytes, lu.given_guid.emplace().bytes.begin());
}

void set_designators(Draft& lu, const Value& value) {
    if (value.clears()) return;
    lu.given_designators.clear();
    std::istringstream list{std::string(value.text)};
    for (std::string text; std::getline(list, text, ',');) lu.given_designators.push_back(designator_in(value, text));
    if (lu.given_designators.size() > scsi::max_designators) value.malformed("give at most 8");
}

// An LU whose one designator is a 16-byte NAA needs none stored, and so stays readable to the first release.
void settle_identity(Draft& lu) {
    const std::vector<scsi::Designator>& designators = lu.given_designators;
    lu.guid = designators.empty() ? lu.given_guid.value_or(lu.guid) : scsi::guid_for(designators);
    if (lu.given_guid.value_or(lu.guid) != lu.guid) {
        refuse(Errc::property_format, "unable to set guid: bad format: these designators make it {}; leave it out",
               lu.guid.text());
    }
    if (designators.empty()) return;
    const bool is_plain = designators.size() == 1 && designators[0].type == scsi::Designator::Type::naa &&
                          std::ranges::equal(designators[0].bytes, lu.guid.bytes);
    lu.properties.designators = is_plain ? std::nullopt : std::optional(designators);
}

void set_max_iops(Draft& lu, const Value& value) {
    lu.properties.max_iops = value.number_or_none<std::uint64_t>(10'000'000, 1);
}

void set_max_bandwidth(Draft& lu, const Value& value) {
    constexpr std::uint64_t least = 1024;
    constexpr std::uint64_t most = std::uint64_t{1} << 40;
    std::string word = value.word();
    if (word.ends_with("/s")) word.resize(word.size() - 2);
    const auto bytes = base::parse_size(word);
    if (!value.clears() && (!bytes || *bytes < least || *bytes > most)) {
        value.malformed("give the bytes a second, from 1K to 1T, as in 100M, or none");
    }
    lu.properties.max_bytes_per_second = bytes;
}

void set_meta(Draft& lu, const Value& value) {
    if (!value.text.empty() && !value.text.starts_with('/')) {
        refuse(Errc::meta_file, "meta file error: {} is relative; give an absolute path", value.text);
    }
    lu.meta_path = value.text;
}

void set_alua(Draft& lu, const Value& value) {
    lu.properties.alua = static_cast<scsi::AluaMode>(1 + (value.clears() ? 0 : value.one_of(alua_names)));
}

void set_peer_access(Draft& lu, const Value& value) {
    lu.properties.peer_access = static_cast<scsi::PeerAccess>(value.clears() ? 0 : value.one_of(peer_access_names));
}

void set_cache(Draft& lu, const Value& value) {
    lu.properties.write_cache_disabled = value.clears() ? std::nullopt : std::optional(value.flag());
}

struct Property {
    std::string_view name;
    bool modifiable;
    void (*set)(Draft&, const Value&);
};

constexpr Property known_properties[] = {
    {"alias", true,
     [](Draft& lu, const Value& value) { lu.properties.alias = value.text == lu.path ? lu.path : value.up_to(255); }},
    {"mgmt-url", true, [](Draft& lu, const Value& value) { lu.properties.management_url = value.up_to(1024); }},
    {"wcd", true, set_cache},
    {"wp", true, [](Draft& lu, const Value& value) { lu.properties.write_protect = value.flag(); }},
    {"direct", true,
     [](Draft& lu, const Value& value) { lu.properties.direct = value.flag() ? std::optional(true) : std::nullopt; }},
    {"size", true, set_size},
    {"alua", true, set_alua},
    {"peer-access", true, set_peer_access},
    {"lu-group", true,
     [](Draft& lu, const Value& value) { lu.properties.group = value.number_or_none<std::uint16_t>(65535); }},
    {"preferred-node", true,
     [](Draft& lu, const Value& value) { lu.properties.preferred_node = value.number_or_none<std::uint8_t>(1); }},
    {"max-iops", true, set_max_iops},
    {"max-bandwidth", true, set_max_bandwidth},
    {"designators", false, set_designators},
    {"blk", false, set_block_size},
    {"guid", false, set_guid},
    {"oui", false, [](Draft& lu, const Value& value) { lu.company = value.hex(6); }},
    {"host-id", false, [](Draft& lu, const Value& value) { lu.host = value.hex(8); }},
    {"meta", false, set_meta},
    {"vid", false, [](Draft& lu, const Value& value) { lu.properties.vendor = value.ascii(8); }},
    {"pid", false, [](Draft& lu, const Value& value) { lu.properties.product = value.ascii(16); }},
    {"serial", false, [](Draft& lu, const Value& value) { lu.properties.serial = value.ascii(252); }},
};

const Property& property_named(const std::string& typed) {
    std::vector<std::string_view> names;
    for (const Property& property : known_properties) {
        if (property.name == base::lower_case(base::trimmed(typed))) return property;
        names.push_back(property.name);
    }
    refuse(Errc::invalid_property, "invalid property specified: {}{}", typed, base::suggestion(typed, names));
}

// A GUID is NAA type 6, then the company id, and then digits of our own choosing (SPC-4, 7.8.6.6.5).
base::Guid random_guid(const Draft& lu) {
    std::array<std::uint8_t, 12> random{};
    base::fill_random(random);
    const std::string digits = "6" + base::to_hex(lu.company) + "0" + base::to_hex(lu.host) + base::to_hex(random);
    return base::Guid::parse(digits.substr(0, 32)).value();
}

}  // namespace

stmf::NewLu describe_new_lu(const std::string& path, const PropertyTexts& texts) {
    const bool is_image = base::names_image(path);
    if (!path.starts_with('/') && !is_image)
        refuse(Errc::data_file, "data file error: '{}' is not an absolute path", path);
    Draft lu;
    lu.path = path;
    for (const auto& [name, text] : texts) property_named(name).set(lu, {name, text});
    if (is_image && !lu.meta_path.empty()) {
        refuse(Errc::meta_file, "meta file error: an RBD image holds its own metadata; leave meta out");
    }
    settle_identity(lu);
    if (lu.guid == base::Guid()) lu.guid = random_guid(lu);
    return {lu.guid, lu.path, lu.meta_path, lu.properties};
}

void modify_properties(lu::Record& record, const PropertyTexts& texts, bool settled_may_repeat) {
    Draft lu{{record.guid, record.path, record.meta_path, record.properties}};
    for (const auto& [name, text] : texts) {
        const Property& property = property_named(name);
        const lu::Properties before = lu.properties;
        if (property.modifiable || settled_may_repeat) property.set(lu, {name, text});
        settle_identity(lu);
        // A GUID in short form stands for the LU, even if that has further designators.
        if (property.name == "guid") lu.properties.designators = before.designators;
        lu.given_designators.clear();
        const bool same = lu.properties == before && lu.guid == record.guid && lu.meta_path == record.meta_path;
        if (!property.modifiable && !(settled_may_repeat && same)) {
            refuse(Errc::create_only_property, "invalid property for modify: {} is fixed when the LU is created", name);
        }
    }
    record.properties = lu.properties;
}

PropertyTexts property_texts(const lu::Record& record) {
    const lu::Properties& chosen = record.properties;
    const auto or_none = [](const auto& value) { return value ? fmt::format("{}", *value) : "none"; };
    std::vector<std::string> designators;
    for (const scsi::Designator& one : chosen.designators.value_or(std::vector<scsi::Designator>()))
        designators.push_back(one.text());
    return {{"alias", chosen.alias},
            {"max-iops", or_none(chosen.max_iops)},
            {"max-bandwidth", or_none(chosen.max_bytes_per_second)},
            {"designators", designators.empty() ? "none" : fmt::format("{}", fmt::join(designators, ","))},
            {"mgmt-url", chosen.management_url},
            {"wcd", or_none(chosen.write_cache_disabled)},
            {"wp", fmt::format("{}", chosen.write_protect)},
            {"direct", fmt::format("{}", chosen.direct.value_or(false))},
            {"size", std::to_string(chosen.size_bytes)},
            {"alua", std::string(alua_names.at(static_cast<std::size_t>(chosen.alua) - 1))},
            {"peer-access", std::string(peer_access_names.at(static_cast<std::size_t>(chosen.peer_access)))},
            {"lu-group", or_none(chosen.group)},
            {"preferred-node", or_none(chosen.preferred_node)},
            {"blk", std::to_string(chosen.block_bytes)},
            {"guid", record.guid.text()},
            {"meta", record.meta_path},
            {"vid", chosen.vendor},
            {"pid", chosen.product},
            {"serial", chosen.serial}};
}

PropertyTexts exported_properties(const lu::Record& record) {
    PropertyTexts texts = property_texts(record);
    for (const char* name : {"max-iops", "max-bandwidth", "designators"}) {
        if (texts.at(name) == "none") texts.erase(name);
    }
    return texts;
}

base::Error with_comstar_text(base::Error error, std::string_view path) {
    std::string text;
    switch (error.code) {
        case Errc::data_file: text = "data file error"; break;
        case Errc::meta_file: text = "meta file error"; break;
        case Errc::file_in_use: text = fmt::format("filename {}: in use", path); break;
        case Errc::guid_in_use: text = "guid in use"; break;
        case Errc::file_size: text = "file size invalid"; break;
        case Errc::block_size: text = "invalid block size"; break;
        case Errc::standby: text = "cannot modify while in standby mode"; break;
        case Errc::busy: text = "resource busy"; break;
        case Errc::permission: text = "permission denied"; break;
        default: break;
    }
    if (!error.message.starts_with(text)) error.message = text + ": " + error.message;
    return error;
}

}  // namespace stmfd
