#pragma once

#include <optional>
#include <stdexcept>
#include <string>
#include <vector>

#include "migrate/setup.hpp"

namespace migrate {

// This stands for each byte of a file that is not UTF-8. It does no harm in a comment.
constexpr std::string_view unreadable_byte = "\xEF\xBF\xBD";
constexpr std::size_t max_nesting = 16;

struct Place {
    std::string file;
    std::size_t line = 0;  // 0 means the whole file.
};

struct BadFile : std::runtime_error {
    using std::runtime_error::runtime_error;
};

[[noreturn]] void reject(const Place& place, std::string_view why);

struct SourceFile {
    std::string path;
    std::vector<std::string> lines;
};

SourceFile decode_source(const std::string& path, std::string_view content);
std::vector<std::string> words_of(std::string_view text);

// A key with its values, and with the statements of its section if it opens one. A file is a Statement without a key.
// A statement that has been looked up counts as understood, so that the rest can be listed as not carried over.
class Statement {
public:
    // Throws a BadFile if there are fewer values.
    const std::string& value(std::size_t index = 0) const;
    std::uint64_t number(std::size_t index = 0) const;

    std::vector<const Statement*> all(std::string_view name) const;
    // These go by the last statement with that key.
    const Statement* find(std::string_view name) const;
    std::optional<std::string> text(std::string_view name) const;
    bool flag(std::string_view name) const;

    // Counts these as understood, because hosts would not notice them.
    void ignore(std::initializer_list<std::string_view> names) const;
    void note_unread(Setup& setup, std::string_view owner) const;

    std::string key;
    std::vector<std::string> values;
    Place place;
    std::vector<Statement> children;
    mutable bool is_understood = false;
};

}  // namespace migrate
