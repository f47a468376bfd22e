#include "migrate/readers/statement.hpp"

#include <fmt/format.h>

#include <set>
#include <sstream>

#include "base/strings/input.hpp"
#include "base/strings/text.hpp"

namespace migrate {
namespace {

// Guessing the encoding could turn a secret or a path into another, so the bytes are only marked.
std::string with_bad_bytes_marked(std::string_view content) {
    std::string marked;
    while (!content.empty()) {
        std::size_t length = 1;
        while (length <= 4 && !base::is_utf8(content.substr(0, length))) ++length;
        marked += length <= 4 ? content.substr(0, length) : unreadable_byte;
        content.remove_prefix(length <= 4 ? length : 1);
    }
    return marked;
}

// A key that is not a plain word may be the rest of a secret, after a line that was broken by mistake.
std::string shown_key(const Statement& statement) {
    const bool is_word = statement.key.find_first_of("0123456789") == std::string::npos && !statement.values.empty();
    return is_word ? statement.key : fmt::format("line {}", statement.place.line);
}

}  // namespace

void reject(const Place& place, std::string_view why) {
    throw BadFile(place.line == 0 ? fmt::format("{}: {}", place.file, why)
                                  : fmt::format("{}, line {}: {}", place.file, place.line, why));
}

SourceFile decode_source(const std::string& path, std::string_view content) {
    auto lines = base::decode_lines(content, path);
    if (!lines) lines = base::decode_lines(with_bad_bytes_marked(content), path);
    if (!lines) throw BadFile(lines.error().message);
    return {path, std::move(*lines)};
}

std::vector<std::string> words_of(std::string_view text) {
    std::istringstream stream{std::string(text)};
    std::vector<std::string> words;
    for (std::string word; stream >> word;) words.push_back(word);
    return words;
}

const std::string& Statement::value(std::size_t index) const {
    if (index >= values.size()) reject(place, fmt::format("{} needs {}", key, index == 0 ? "a value" : "more values"));
    return values[index];
}

std::uint64_t Statement::number(std::size_t index) const {
    const auto parsed = base::parse_number(value(index));
    if (!parsed) reject(place, key + " needs a number");
    return *parsed;
}

std::vector<const Statement*> Statement::all(std::string_view name) const {
    std::vector<const Statement*> found;
    for (const Statement& child : children) {
        if (child.key != name) continue;
        child.is_understood = true;
        found.push_back(&child);
    }
    return found;
}

const Statement* Statement::find(std::string_view name) const {
    const std::vector<const Statement*> found = all(name);
    return found.empty() ? nullptr : found.back();
}

std::optional<std::string> Statement::text(std::string_view name) const {
    const Statement* found = find(name);
    return found != nullptr ? std::optional(found->value()) : std::nullopt;
}

bool Statement::flag(std::string_view name) const {
    const std::string word = base::lower_case(text(name).value_or("0"));
    if (word == "1" || word == "on" || word == "yes" || word == "true") return true;
    if (word == "0" || word == "off" || word == "no" || word == "false") return false;
    reject(find(name)->place, fmt::format("{} must be 1 or 0", name));
}

void Statement::ignore(std::initializer_list<std::string_view> names) const {
    for (const std::string_view name : names) all(name);
}

void Statement::note_unread(Setup& setup, std::string_view owner) const {
    std::set<std::string> keys;
    for (const Statement& child : children) {
        if (!child.is_understood) keys.insert(shown_key(child));
    }
    if (!keys.empty()) setup.note("{}: left out: {}", owner, fmt::join(keys, ", "));
}

}  // namespace migrate
