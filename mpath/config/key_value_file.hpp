#pragma once

#include <optional>
#include <string>
#include <vector>

#include "base/result.hpp"

namespace mpath {

// This class reads and changes a file that both people and programs edit. Each line is a key, blanks and a value, or a
// comment after a #.
class KeyValueFile {
public:
    struct Entry {
        std::string key;
        std::string value;
        std::size_t line = 0;
    };

    // A missing file is read as if it held `default_content`.
    explicit KeyValueFile(std::string path, std::string default_content = "")
        : path_(std::move(path)), default_content_(std::move(default_content)) {}

    base::Result<std::vector<Entry>> read() const;
    // An empty value removes the key. Other lines stay as they are, and every user may read the result.
    base::Result<void> change(const std::string& key, const std::string& value) const;
    base::Error error_at(std::size_t line, std::string_view text) const;

private:
    base::Result<std::vector<std::string>> lines() const;

    std::string path_;
    std::string default_content_;
};

// Splits a value at its blanks, and joins words into a value.
std::vector<std::string> words_of(const std::string& value);
std::string joined(const std::vector<std::string>& words);

// Writes each byte as %XX, unless it is a letter, a digit, or one of "-._" and `also_plain`.
std::string percent_encoded(std::string_view text, std::string_view also_plain = "");
std::optional<std::string> percent_decoded(std::string_view text);

}  // namespace mpath
