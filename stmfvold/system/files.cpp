#include "stmfvold/system/files.hpp"

#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <filesystem>

#include "base/file.hpp"
#include "stmfvold/system/failure.hpp"

namespace stmfvold {

bool exists(const std::string& path) { return ::access(path.c_str(), F_OK) == 0; }

std::string contents_of(const std::string& path) {
    const auto text = base::read_file(path, std::size_t{1} << 20);
    return text ? *text : "";
}

std::string real_path_of(const std::string& path) {
    std::error_code ignored;
    return std::filesystem::canonical(path, ignored);
}

std::vector<std::string> names_in(const std::string& folder) {
    std::vector<std::string> names;
    std::error_code ignored;
    for (const auto& entry : std::filesystem::directory_iterator(folder, ignored)) {
        names.push_back(entry.path().filename());
    }
    std::ranges::sort(names);
    return names;
}

void make_folder(const std::string& path, mode_t mode) {
    if (::mkdir(path.c_str(), mode) == 0) {
        base::sync_folder_of(path);
    } else if (errno != EEXIST) {
        fail(Errc::failed, "cannot make {}: {}; make the folder above it", path, base::describe_errno(errno));
    }
}

void update_file(const std::string& path, std::string_view content) {
    if (contents_of(path) != content) must(base::replace_file(path, content));
}

void remove_file(const std::string& path) {
    if (::unlink(path.c_str()) != 0 && errno != ENOENT) fail_to("remove", path);
}

std::vector<std::string_view> split(std::string_view text, std::string_view separators) {
    std::vector<std::string_view> parts;
    for (std::size_t at = text.find_first_not_of(separators); at != std::string_view::npos;) {
        const std::size_t end = std::min(text.find_first_of(separators, at), text.size());
        parts.push_back(text.substr(at, end - at));
        at = text.find_first_not_of(separators, end);
    }
    return parts;
}

}  // namespace stmfvold
