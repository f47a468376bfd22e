#include "stmfvold/system/files.hpp"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <filesystem>

#include "base/fd.hpp"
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

void write_new_file(const std::string& path, std::string_view content, uid_t user, gid_t group) {
    remove_file(path);
    const base::Fd file(::open(path.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0644));
    if (!file || ::write(file.get(), content.data(), content.size()) != std::ssize(content) ||
        ::fchown(file.get(), user, group) != 0 || ::fsync(file.get()) != 0) {
        fail_to("write", path);
    }
    if (errno = base::sync_folder_of(path); errno != 0) fail_to("write", path);
}

// In a folder with the sticky bit, such as /var/tmp, others cannot replace what belongs to root.
void require_written_by_root(const std::string& path) {
    for (std::filesystem::path part : {path, real_path_of(path)}) {
        for (; part.has_relative_path(); part = part.parent_path()) {
            struct stat file {};
            if (::stat(part.c_str(), &file) != 0) fail_to("look at", part.string());
            const bool is_sticky = S_ISDIR(file.st_mode) && (file.st_mode & S_ISVTX) != 0;
            if (file.st_uid == 0 && (is_sticky || (file.st_mode & (S_IWGRP | S_IWOTH)) == 0)) continue;
            fail(Errc::permission, "others than root can write {0}; run `chown root {0}` and `chmod go-w {0}`",
                 part.string());
        }
    }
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
