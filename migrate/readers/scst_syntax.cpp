#include "base/strings/input.hpp"
#include "migrate/readers/readers.hpp"

// scst.conf has one key and its values on each line, and a brace at the end of a line that opens a section.
namespace migrate {
namespace {

// scstadmin drops the character before a comment too, so `secret#1` is `secre` there.
std::string without_scst_comment(std::string_view line) {
    std::string kept;
    for (const char letter : line) {
        const bool is_escaped = letter == '#' && kept.ends_with('\\');
        // A character of several bytes goes whole.
        while (letter == '#' && !kept.empty() && (kept.back() & 0xC0) == 0x80) kept.pop_back();
        if (letter == '#' && !kept.empty()) kept.pop_back();
        if (letter == '#' && !is_escaped) break;
        kept += letter;
    }
    return kept;
}

// A quoted value is one word, and a brace that stands at the start or at the end of a word is a word of its own.
std::vector<std::string> scst_words(std::string_view line, const Place& place) {
    std::vector<std::string> words;
    for (line = base::trimmed(line); !line.empty(); line = base::trimmed(line)) {
        std::size_t end = std::min(line.find_first_of(" \t"), line.size());
        if (line.starts_with('"')) {
            end = line.rfind('"') + 1;
            if (end == 1) reject(place, "a quote is not closed");
        } else if (line.starts_with('{') || line.starts_with('}')) {
            end = 1;
        } else if (line[end - 1] == '{') {
            --end;
        }
        words.emplace_back(line.substr(0, end));
        line.remove_prefix(end);
    }
    return words;
}

}  // namespace

Statement parse_scst(const SourceFile& file) {
    std::vector<Statement> open(1);
    for (std::size_t i = 0; i < file.lines.size(); ++i) {
        const Place place{file.path, i + 1};
        bool starts_statement = true;
        for (const std::string& word : scst_words(without_scst_comment(file.lines[i]), place)) {
            std::vector<Statement>& section = open.back().children;
            if (word == "{") {
                if (section.empty() || open.size() > max_nesting)
                    reject(place, "a { must follow the line that names its section");
                Statement opened = std::move(section.back());
                section.pop_back();
                open.push_back(std::move(opened));
            } else if (word == "}") {
                if (open.size() == 1) reject(place, "this } closes no section");
                open[open.size() - 2].children.push_back(std::move(open.back()));
                open.pop_back();
            } else if (starts_statement) {
                section.push_back({word, {}, place});
            } else {
                section.back().values.push_back(word.starts_with('"') ? word.substr(1, word.size() - 2) : word);
            }
            starts_statement = word == "{" || word == "}";
        }
    }
    if (open.size() > 1) reject(open.back().place, "this section never ends; add a }");
    return std::move(open.front());
}

}  // namespace migrate
