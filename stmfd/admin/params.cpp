#include "stmfd/admin/params.hpp"

#include <nlohmann/json.hpp>

#include "base/strings/input.hpp"

namespace stmfd {
namespace {

void require(bool holds, std::string_view name, std::string_view shape) {
    if (!holds) throw BadParams(fmt::format("\"{}\" must be {}", name, shape));
}

// A NUL would cut a path short on its way to the kernel.
std::string text_in(const Json& value, std::string_view name) {
    require(value.is_string(), name, "a string");
    auto text = value.get<std::string>();
    require(text.find('\0') == std::string::npos, name, "free of NUL characters");
    return text;
}

}  // namespace

Params::Params(const Json& object) : object_(std::make_shared<const Json>(object.is_null() ? Json::object() : object)) {
    if (!object_->is_object()) throw BadParams(fmt::format("expected an object, not {}", object.type_name()));
}

void Params::allow_only(std::string_view names) const {
    std::vector<std::string_view> known;
    while (!names.empty()) {
        known.push_back(names.substr(0, names.find(' ')));
        names.remove_prefix(std::min(names.size(), known.back().size() + 1));
    }
    allow_only(known);
}

void Params::allow_only(const std::vector<std::string_view>& names) const {
    for (const auto& item : object_->items()) {
        if (std::find(names.begin(), names.end(), item.key()) != names.end()) continue;
        throw BadParams(fmt::format("unknown member \"{}\"{}", item.key(), base::suggestion(item.key(), names)));
    }
}

const Json& Params::member(const char* name) const {
    static const Json absent;
    const auto found = object_->find(name);
    return found == object_->end() ? absent : *found;
}

bool Params::has(const char* name) const { return !member(name).is_null(); }

std::string Params::text(const char* name) const { return text_in(member(name), name); }

std::optional<std::string> Params::optional_text(const char* name) const {
    return has(name) ? std::optional(text(name)) : std::nullopt;
}

std::uint64_t Params::number(const char* name, std::uint64_t most) const {
    const Json& value = member(name);
    require(value.is_number_unsigned() && value.get<std::uint64_t>() <= most, name,
            fmt::format("a number from 0 to {}", most));
    return value.get<std::uint64_t>();
}

bool Params::flag(const char* name) const {
    require(!has(name) || member(name).is_boolean(), name, "true or false");
    return member(name) == true;
}

std::vector<std::string> Params::texts(const char* name) const {
    require(!has(name) || member(name).is_array(), name, "a list of strings");
    std::vector<std::string> all;
    for (const Json& value : member(name)) all.push_back(text_in(value, name));
    return all;
}

std::map<std::string, std::string> Params::texts_by_name(const char* name) const {
    require(!has(name) || member(name).is_object(), name, "an object");
    std::map<std::string, std::string> all;
    for (const auto& item : member(name).items()) {
        const Json& value = item.value();
        all[item.key()] = value.is_number() || value.is_boolean() ? value.dump() : text_in(value, item.key());
    }
    return all;
}

Params Params::object(const char* name) const {
    require(!has(name) || member(name).is_object(), name, "an object");
    return Params(member(name));
}

std::vector<Params> Params::objects(const char* name) const {
    require(!has(name) || member(name).is_array(), name, "a list of objects");
    std::vector<Params> all;
    for (const Json& value : member(name)) all.emplace_back(value);
    return all;
}

}  // namespace stmfd
