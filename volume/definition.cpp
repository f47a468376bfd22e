#include "volume/definition.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <nlohmann/json.hpp>

#include "base/strings/input.hpp"
#include "base/strings/json_depth.hpp"
#include "base/strings/text.hpp"

namespace volume {
namespace {

constexpr std::array<std::string_view, 3> kind_names{"mirror", "shared", "fenced"};

bool is_letter_or_digit(char c) { return (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z') || (c >= '0' && c <= '9'); }

bool is_128_bits_in_hex(std::string_view text) {
    return text.size() == 32 && text.find_first_not_of("0123456789abcdef") == std::string_view::npos;
}

bool is_plain_path(std::string_view path) {
    constexpr std::size_t max_path_bytes = 1024;
    return path.size() > 1 && path.size() <= max_path_bytes && path.starts_with('/') && !path.ends_with('/') &&
           base::is_utf8(path) && base::printable(path) == path;
}

base::Error impossible(std::string_view field) {
    return {base::Errc::damaged, fmt::format("a volume has an impossible \"{}\"", field)};
}

base::Result<Side> decode_side(const nlohmann::json& json) {
    if (!json.at("instance").is_number_unsigned()) return impossible("instance");
    Side side{json.at("instance"), json.at("device")};
    if (!json.contains("address")) return side;
    const auto address = base::Endpoint::parse(json.at("address").get<std::string>());
    if (!address) return impossible("address");
    side.address = *address;
    return side;
}

}  // namespace

std::string_view name_of(Kind kind) { return kind_names.at(static_cast<std::size_t>(kind)); }

std::optional<Kind> kind_named(std::string_view name) {
    const auto* found = std::ranges::find(kind_names, name);
    return found == kind_names.end() ? std::nullopt : std::optional(static_cast<Kind>(found - kind_names.begin()));
}

std::vector<std::string> Definition::all_folders() const {
    std::vector<std::string> folders{folder};
    folders.insert(folders.end(), device_folders.begin(), device_folders.end());
    return folders;
}

bool Definition::holds(std::string_view path) const {
    const auto has_it = [&](const std::string& one) {
        return path.starts_with(one) && path.substr(one.size(), 1) == "/";
    };
    return has_it(folder) || std::ranges::any_of(device_folders, has_it);
}

std::string how_to_give_side(const Definition& definition, std::size_t node) {
    if (definition.is_added())
        return fmt::format("describe it on node {}, and run `stmfadm add-volume {}`", node, definition.name);
    return fmt::format("give it a disk with `stmfadm replace-disk --node {} {} DEVICE`", node, definition.name);
}

base::Result<void> check_name(std::string_view name) {
    const auto is_allowed = [](char c) { return is_letter_or_digit(c) || c == '-' || c == '_'; };
    if (!name.empty() && name.size() <= max_name_bytes && is_letter_or_digit(name.front()) &&
        std::ranges::all_of(name, is_allowed)) {
        return {};
    }
    return base::Error{base::Errc::invalid_argument,
                       fmt::format("'{}' cannot name a volume; use up to {} letters, digits, - and _, and begin with a "
                                   "letter or a digit",
                                   base::printable(name), max_name_bytes)};
}

base::Result<void> validate(const Definition& definition) {
    if (auto named = check_name(definition.name); !named) return named;
    if (!is_128_bits_in_hex(definition.id)) return impossible("id");
    if (!is_128_bits_in_hex(definition.secret)) return impossible("secret");
    if (!is_plain_path(definition.folder)) return impossible("folder");
    if (!definition.is_added() && definition.kind == Kind::fenced) return impossible("kind");
    if (definition.device_folders.size() > (definition.is_added() ? max_device_folders : 0) ||
        !std::ranges::all_of(definition.device_folders, is_plain_path)) {
        return impossible("device_folders");
    }
    for (const Side& side : definition.sides) {
        if (!is_plain_path(side.device)) return impossible("device");
        if (side.address.has_value() != (definition.kind == Kind::mirror && !definition.is_added()))
            return impossible("address");
    }
    return {};
}

std::string encode(const Definition& definition) {
    nlohmann::json json{{"name", definition.name},
                        {"id", definition.id},
                        {"kind", name_of(definition.kind)},
                        {"folder", definition.folder},
                        {"secret", definition.secret}};
    if (definition.is_added()) json["added"] = {{"device_folders", definition.device_folders}};
    for (const Side& side : definition.sides) {
        json["sides"].push_back({{"instance", side.instance}, {"device", side.device}});
        if (side.address) json["sides"].back()["address"] = side.address->text();
    }
    return json.dump(-1, ' ', false, nlohmann::json::error_handler_t::replace);
}

base::Result<Definition> decode_definition(std::string_view text) {
    if (base::is_too_deep(text)) return impossible("form");
    try {
        const auto json = nlohmann::json::parse(text);
        const auto kind = kind_named(json.at("kind").get<std::string>());
        if (!kind) return impossible("kind");
        Definition definition{.name = json.at("name"),
                              .id = json.at("id"),
                              .kind = *kind,
                              .folder = json.at("folder"),
                              .secret = json.at("secret")};
        if (json.contains("added")) {
            definition.origin = Origin::added;
            json.at("added").at("device_folders").get_to(definition.device_folders);
        }
        for (std::size_t node = 0; node < definition.sides.size(); ++node) {
            const auto side = decode_side(json.at("sides").at(node));
            if (!side) return side.error();
            definition.sides.at(node) = *side;
        }
        if (const auto valid = validate(definition); !valid) return valid.error();
        return definition;
    } catch (const nlohmann::json::exception&) {
        // The parser's own message is not used, because it may quote the secret.
        return impossible("form");
    }
}

}  // namespace volume
