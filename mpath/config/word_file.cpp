#include "mpath/config/word_file.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/file.h>
#include <sys/stat.h>

#include <filesystem>
#include <set>

#include "base/fd.hpp"
#include "base/file.hpp"
#include "base/input.hpp"
#include "base/text.hpp"

namespace mpath {
namespace {

constexpr std::size_t max_file_bytes = 1U << 20;

WordFile::Entry split(std::string_view line) {
    line = base::trimmed(line);
    if (line.starts_with('#')) return {};
    const std::string_view word = line.substr(0, line.find_first_of(" \t"));
    return {std::string(word), std::string(base::trimmed(line.substr(word.size())))};
}

}  // namespace

base::Error WordFile::fault(std::size_t line, std::string_view text) const {
    return {base::Errc::damaged, fmt::format("{}, line {}: {}", base::printable(path_), line, text)};
}

base::Result<std::vector<std::string>> WordFile::lines() const {
    // A service's user often has no home that it can enter.
    const auto content = access(path_.c_str(), F_OK) == 0 ? base::read_file(path_, max_file_bytes) : at_first_;
    if (!content) return content.error();
    return base::decode_lines(*content, base::printable(path_));
}

base::Result<std::vector<WordFile::Entry>> WordFile::read() const {
    const auto all = lines();
    if (!all) return all.error();
    std::vector<Entry> entries;
    std::set<std::string> seen;
    for (std::size_t i = 0; i < all->size(); ++i) {
        Entry entry = split((*all)[i]);
        entry.line = i + 1;
        if (entry.word.empty()) continue;
        if (entry.value.empty()) return fault(entry.line, "write a name, a blank and a value");
        if (!seen.insert(entry.word).second) return fault(entry.line, "an earlier line has this name; keep one");
        entries.push_back(std::move(entry));
    }
    return entries;
}

base::Result<void> WordFile::change(const std::string& word, const std::string& value) const {
    std::error_code shows_below;
    const auto folder = std::filesystem::absolute(path_, shows_below).parent_path();
    std::filesystem::create_directories(folder, shows_below);
    // The file itself is replaced, so it cannot carry the lock.
    const base::Fd turn(open(folder.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC));
    flock(turn.get(), LOCK_EX);

    const auto all = lines();
    if (!all) return all.error();
    std::string content;
    for (const std::string& line : *all) {
        if (split(line).word != word) content += line + "\n";
    }
    if (!value.empty()) content += fmt::format("{} {}\n", word, value);
    auto saved = base::replace_file(path_, content);
    if (saved) chmod(path_.c_str(), 0644);
    return saved;
}

}  // namespace mpath
