#include "stmfvold/allow_list.hpp"

#include "base/strings/input.hpp"
#include "stmfvold/system/failure.hpp"
#include "stmfvold/system/files.hpp"

namespace stmfvold {

std::vector<std::string> read_allow_list(const std::string& config_dir, const char* name) {
    const std::string path = config_dir + "/" + name;
    if (!exists(path)) return {};
    require_written_by_root(path);
    std::vector<std::string> entries;
    for (const std::string& line : must(base::decode_lines(contents_of(path), path))) {
        const std::string_view entry = base::trimmed(line);
        if (!entry.empty() && !entry.starts_with('#')) entries.emplace_back(entry);
    }
    return entries;
}

}  // namespace stmfvold
