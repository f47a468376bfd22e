#include <filesystem>
#include <set>

#include "base/strings/input.hpp"
#include "base/strings/text.hpp"
#include "migrate/readers/readers.hpp"

// tgt reads its file with Perl's Config::General, which has Apache's syntax.
namespace migrate {
namespace {

std::string unquoted(std::string_view text) {
    text = base::trimmed(text);
    if (text.size() >= 2 && text.starts_with('"') && text.ends_with('"')) text = text.substr(1, text.size() - 2);
    std::string plain;
    for (std::size_t at = 0; at < text.size(); ++at) {
        const bool is_escape = text[at] == '\\' && text.find_first_of("#$\\\"", at + 1) == at + 1;
        plain += text[is_escape ? ++at : at];
    }
    return plain;
}

std::string_view without_hash_comment(std::string_view line) {
    for (std::size_t at = 0; at < line.size(); ++at) {
        if (line[at] == '#' && (at == 0 || line[at - 1] != '\\')) return line.substr(0, at);
    }
    return line;
}

// Returns the lines without their comments, with those that end in a backslash joined to the next.
std::vector<std::pair<std::size_t, std::string>> logical_lines(const SourceFile& file) {
    std::vector<std::pair<std::size_t, std::string>> lines;
    bool is_in_comment = false;
    bool goes_on = false;
    for (std::size_t i = 0; i < file.lines.size(); ++i) {
        std::string line(base::trimmed(file.lines[i]));
        // A /* within a line opens a comment only if that ends there too, since patterns for files hold one.
        const std::size_t start = is_in_comment ? 0 : line.find("/*");
        const std::size_t end = start == std::string::npos ? start : line.find("*/", is_in_comment ? 0 : start + 2);
        is_in_comment = start == 0 && end == std::string::npos;
        if (end != std::string::npos) line.erase(start, end + 2 - start);
        line = base::trimmed(without_hash_comment(line));
        if (is_in_comment || line.empty()) continue;
        if (!goes_on) lines.emplace_back(i + 1, "");
        goes_on = line.ends_with('\\');
        lines.back().second += line.substr(0, line.size() - (goes_on ? 1 : 0));
    }
    return lines;
}

Statement key_and_value(std::string_view line, const Place& place) {
    const std::size_t end = std::min(line.find_first_of(" \t="), line.size());
    std::string_view rest = base::trimmed(line.substr(end));
    if (rest.starts_with('=')) rest.remove_prefix(1);
    Statement statement{std::string(line.substr(0, end)), {}, place};
    if (!base::trimmed(rest).empty()) statement.values = {unquoted(rest)};
    return statement;
}

class TgtParser {
public:
    TgtParser(const Machine& machine, Setup& setup) : machine_(machine), setup_(setup) {}

    Statement parse(const SourceFile& file) {
        open_.emplace_back();
        seen_.insert(file.path);
        add_file(file, 0);
        if (open_.size() > 1)
            reject(open_.back().place, fmt::format("this block never ends; add </{}>", open_.back().key));
        return std::move(open_.front());
    }

private:
    void add_file(const SourceFile& file, std::size_t depth) {
        for (const auto& [number, line] : logical_lines(file)) {
            const Place place{file.path, number};
            if (line.starts_with("</")) {
                close_block(place);
            } else if (line.starts_with('<')) {
                open_block(line, place);
            } else if (Statement statement = key_and_value(line, place); base::lower_case(statement.key) == "include") {
                include(statement, depth);
            } else {
                open_.back().children.push_back(std::move(statement));
            }
        }
    }

    void open_block(std::string_view line, const Place& place) {
        if (!line.ends_with('>')) reject(place, "a line that starts with < must end with >");
        if (open_.size() > max_nesting) reject(place, "blocks are nested too deeply");
        open_.push_back(key_and_value(base::trimmed(line.substr(1, line.size() - 2)), place));
    }

    // Blocks of the same kind and name are one block.
    void close_block(const Place& place) {
        if (open_.size() == 1) reject(place, "this ends a block, but none is open");
        Statement block = std::move(open_.back());
        open_.pop_back();
        for (Statement& earlier : open_.back().children) {
            if (earlier.key != block.key || earlier.values != block.values) continue;
            std::ranges::move(block.children, std::back_inserter(earlier.children));
            return;
        }
        open_.back().children.push_back(std::move(block));
    }

    // Files that are missing are an error, since they would shift the IDs from which the other disks' identities
    // follow.
    void include(const Statement& statement, std::size_t depth) {
        const std::string pattern = std::filesystem::path(statement.place.file).parent_path() / statement.value();
        const std::vector<std::string> paths = machine_.files_matching(pattern);
        if (paths.empty() && pattern.find_first_of("*?[{") == std::string::npos && !pattern.ends_with('/')) {
            reject(statement.place, pattern + " is missing or empty; put it in place, or take this line out");
        }
        if (paths.empty()) setup_.note("include {}: it matches no file", pattern);
        if (depth > max_nesting) reject(statement.place, "includes are nested too deeply");
        for (const std::string& path : paths) {
            if (!seen_.insert(path).second) continue;
            const auto content = machine_.read_file(path);
            if (!content) reject(statement.place, content.error().message);
            add_file(decode_source(path, *content), depth + 1);
        }
    }

    const Machine& machine_;
    Setup& setup_;
    std::vector<Statement> open_;
    std::set<std::string> seen_;
};

}  // namespace

Statement parse_tgt(const SourceFile& file, const Machine& machine, Setup& setup) {
    return TgtParser(machine, setup).parse(file);
}

}  // namespace migrate
