#pragma once

#include <string>
#include <vector>

#include "base/result.hpp"

namespace mpath {

// A file that both people and programs edit. Each line is a word, blanks and a value, or a comment after a #.
class WordFile {
public:
    struct Entry {
        std::string word;
        std::string value;
        std::size_t line = 0;
    };

    // A missing file stands for the lines of `at_first`.
    explicit WordFile(std::string path, std::string at_first = "")
        : path_(std::move(path)), at_first_(std::move(at_first)) {}

    base::Result<std::vector<Entry>> read() const;
    // An empty value removes the word. Other lines stay as they are, and every user may read the result.
    base::Result<void> change(const std::string& word, const std::string& value) const;
    base::Error fault(std::size_t line, std::string_view text) const;

private:
    base::Result<std::vector<std::string>> lines() const;

    std::string path_;
    std::string at_first_;
};

}  // namespace mpath
