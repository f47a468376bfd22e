#include "mpath/config/key_value_file.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/file.h>
#include <sys/stat.h>

#include <filesystem>
#include <iterator>
#include <set>
#include <sstream>

#include "base/fd.hpp"
#include "base/file.hpp"
#include "base/strings/input.hpp"
#include "base/strings/text.hpp"

namespace mpath {
namespace {

constexpr std::size_t max_file_bytes = 1U << 20;

KeyValueFile::Entry split(std::string_view line) {
    line = base::trimmed(line);
    if (line.starts_with('#')) return {};
    const std::string_view key = line.substr(0, line.find_first_of(" \t"));
    return {std::string(key), std::string(base::trimmed(line.substr(key.size())))};
}

}  // namespace

base::Error KeyValueFile::error_at(std::size_t line, std::string_view text) const {
    return {base::Errc::damaged, fmt::format("{}, line {}: {}", base::printable(path_), line, text)};
}

base::Result<std::vector<std::string>> KeyValueFile::lines() const {
    // A file that cannot be reached counts as missing, because a service's user often has no home that it can enter.
    const auto content = access(path_.c_str(), F_OK) == 0 ? base::read_file(path_, max_file_bytes) : default_content_;
    if (!content) return content.error();
    return base::decode_lines(*content, base::printable(path_));
}

base::Result<std::vector<KeyValueFile::Entry>> KeyValueFile::read() const {
    const auto all = lines();
    if (!all) return all.error();
    std::vector<Entry> entries;
    std::set<std::string> seen;
    for (std::size_t i = 0; i < all->size(); ++i) {
        Entry entry = split((*all)[i]);
        entry.line = i + 1;
        if (entry.key.empty()) continue;
        if (entry.value.empty()) return error_at(entry.line, "write a name, a blank and a value");
        if (!seen.insert(entry.key).second) return error_at(entry.line, "an earlier line has this name; keep one");
        entries.push_back(std::move(entry));
    }
    return entries;
}

base::Result<void> KeyValueFile::change(const std::string& key, const std::string& value) const {
    std::error_code ignored;
    const auto folder = std::filesystem::absolute(path_, ignored).parent_path();
    std::filesystem::create_directories(folder, ignored);
    // The folder is locked because the file itself is replaced, and so cannot carry a lock.
    const base::Fd folder_lock(open(folder.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC));
    flock(folder_lock.get(), LOCK_EX);

    const auto all = lines();
    if (!all) return all.error();
    std::string content;
    for (const std::string& line : *all) {
        if (split(line).key != key) content += line + "\n";
    }
    if (!value.empty()) content += fmt::format("{} {}\n", key, value);
    auto saved = base::replace_file(path_, content);
    if (saved) chmod(path_.c_str(), 0644);
    return saved;
}

std::vector<std::string> words_of(const std::string& value) {
    std::istringstream stream(value);
    return {std::istream_iterator<std::string>(stream), {}};
}

std::string joined(const std::vector<std::string>& words) {
    std::string value;
    for (const std::string& word : words) value += (value.empty() ? "" : " ") + word;
    return value;
}

std::string percent_encoded(std::string_view text, std::string_view also_plain) {
    constexpr std::string_view plain = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-._";
    std::string encoded;
    for (const char letter : text) {
        const bool is_plain = plain.find(letter) != plain.npos || also_plain.find(letter) != also_plain.npos;
        encoded += is_plain ? std::string(1, letter) : fmt::format("%{:02X}", static_cast<unsigned char>(letter));
    }
    return encoded;
}

std::optional<std::string> percent_decoded(std::string_view text) {
    std::string decoded;
    for (std::size_t mark = 0; (mark = text.find('%')) != text.npos; text.remove_prefix(mark + 3)) {
        const auto byte = base::from_hex(text.substr(mark + 1, 2));
        if (!byte || byte->size() != 1) return std::nullopt;
        decoded.append(text.substr(0, mark)).append(base::text_of(*byte));
    }
    return decoded.append(text);
}

}  // namespace mpath
