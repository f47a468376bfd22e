#pragma once

#include <sys/types.h>

#include <string>
#include <string_view>
#include <vector>

// Small files, such as those in /proc, /sys and /run, and the text in them.
namespace stmfvold {

bool exists(const std::string& path);
// These three return nothing if the path cannot be read.
std::string contents_of(const std::string& path);
std::string real_path_of(const std::string& path);
std::vector<std::string> names_in(const std::string& folder);

void make_folder(const std::string& path, mode_t mode);
// Replaces the file durably, unless it has this content already.
void update_file(const std::string& path, std::string_view content);
void remove_file(const std::string& path);
// Puts a new file durably in place of whatever has the name. It follows no link, so others may own the folder.
void write_new_file(const std::string& path, std::string_view content, uid_t user, gid_t group);
// Fails if anyone but root could have written the file, or put another in its place.
void require_written_by_root(const std::string& path);

// Returns the parts between any of the separators, without the empty ones.
std::vector<std::string_view> split(std::string_view text, std::string_view separators);

}  // namespace stmfvold
