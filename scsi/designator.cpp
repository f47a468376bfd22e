#include "scsi/designator.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <boost/uuid/name_generator_sha1.hpp>
#include <boost/uuid/nil_generator.hpp>
#include <cassert>

#include "base/strings/text.hpp"

namespace scsi {
namespace {

using Type = Designator::Type;

constexpr std::pair<Type, std::string_view> designator_prefixes[] = {
    {Type::naa, "naa."}, {Type::eui, "eui."}, {Type::t10, "t10."}, {Type::name, "name."}};

std::optional<base::ByteVector> unescaped(std::string_view text) {
    base::ByteVector bytes;
    while (!text.empty()) {
        const std::size_t length = text[0] == '%' ? 3 : 1;
        const auto byte =
            length == 3 ? base::from_hex(text.substr(1, 2)) : base::ByteVector(1, base::bytes_of(text)[0]);
        if (!byte || byte->size() != 1) return std::nullopt;
        bytes.push_back(byte->front());
        text.remove_prefix(length);
    }
    return bytes;
}

bool has_possible_length(const Designator& designator) {
    constexpr std::size_t vendor_bytes = 8;
    constexpr std::size_t max_bytes = 252;
    const std::size_t size = designator.bytes.size();
    switch (designator.type) {
        case Type::naa: return size == 8 || size == 16;
        case Type::eui: return size == 8 || size == 12 || size == 16;
        case Type::t10: return size > vendor_bytes && size <= max_bytes;
        case Type::name: break;
    }
    return size != 0 && size < max_bytes;
}

// This is the order of udev's scsi_id, from which a Linux host gets a disk's WWID. Lower is better.
int preference_of(const Designator& designator) {
    if (designator.type != Type::naa) return designator.type == Type::eui ? 3 : designator.type == Type::t10 ? 4 : 5;
    const int format = designator.bytes[0] >> 4;
    return format == 6 ? 0 : format == 5 ? 1 : 2;
}

}  // namespace

std::optional<Designator> Designator::parse(std::string_view text) {
    for (const auto& [type, prefix] : designator_prefixes) {
        if (base::lower_case(text.substr(0, prefix.size())) != prefix) continue;
        Designator designator{type};
        const std::string_view value = text.substr(prefix.size());
        auto bytes = designator.is_binary() ? base::from_hex(value) : unescaped(value);
        if (!bytes || base::all_zero(*bytes)) return std::nullopt;
        designator.bytes = std::move(*bytes);
        return has_possible_length(designator) ? std::optional(designator) : std::nullopt;
    }
    return std::nullopt;
}

std::string Designator::text() const {
    std::string text(std::ranges::find(designator_prefixes, type, &std::pair<Type, std::string_view>::first)->second);
    if (is_binary()) return text + base::upper_case(base::to_hex(bytes));
    for (const std::uint8_t byte : bytes) {
        const bool is_plain = byte > ' ' && byte < 0x7F && byte != '%' && byte != ',';
        text += is_plain ? std::string(1, static_cast<char>(byte)) : fmt::format("%{:02X}", byte);
    }
    return text;
}

const Designator& preferred_designator(std::span<const Designator> designators) {
    assert(!designators.empty());
    return *std::ranges::min_element(designators, {}, preference_of);
}

// The GUID starts with Twinstar's company id, and then a digit that a random GUID never has there.
base::Guid guid_for(std::span<const Designator> designators) {
    const Designator& best = preferred_designator(designators);
    const std::string digits = base::to_hex(best.bytes);
    if (best.type == Type::naa && best.bytes.size() == 16) return base::Guid::parse(digits).value();
    if (best.is_binary() && best.bytes.size() == 8) {
        return base::Guid::parse(fmt::format("6025453{}00000000{}", best.type == Type::naa ? 'a' : 'e', digits))
            .value();
    }
    const auto hash = boost::uuids::name_generator_sha1(boost::uuids::nil_uuid())(best.text());
    return base::Guid::parse("6025453f" + base::to_hex({hash.begin(), hash.size()}).substr(0, 24)).value();
}

}  // namespace scsi
