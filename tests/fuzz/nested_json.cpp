#include "tests/fuzz/nested_json.hpp"

#include <nlohmann/json.hpp>

#include "base/strings/json_depth.hpp"

namespace fuzz {
namespace {

nlohmann::json structure_in(std::string_view text) {
    return nlohmann::json::parse(base::is_too_deep(text) ? "" : text, nullptr, false);
}

void open_nested_texts(nlohmann::json& json) {
    if (json.is_string()) {
        const nlohmann::json inner = structure_in(json.get<std::string>());
        if (inner.is_structured()) json = nlohmann::json::object({{"$", inner}});
    }
    if (!json.is_structured()) return;
    for (nlohmann::json& item : json) open_nested_texts(item);
}

void close_nested_texts(nlohmann::json& json) {
    if (!json.is_structured()) return;
    for (nlohmann::json& item : json) close_nested_texts(item);
    if (json.contains("$")) json = json.at("$").dump();
}

std::string rewritten(std::string_view text, void (*rewrite)(nlohmann::json&)) {
    nlohmann::json json = structure_in(text);
    if (!json.is_structured()) return std::string(text);
    rewrite(json);
    return json.dump();
}

}  // namespace

std::string with_nested_texts_opened(std::string_view text) { return rewritten(text, open_nested_texts); }
std::string with_nested_texts_closed(std::string_view text) { return rewritten(text, close_nested_texts); }

}  // namespace fuzz
