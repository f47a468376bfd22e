#include "stmfvold/overwrite_list.hpp"

#include <sys/stat.h>

#include "base/strings/input.hpp"
#include "stmfvold/system/failure.hpp"
#include "stmfvold/system/files.hpp"

namespace stmfvold {

std::vector<std::string> read_overwrite_list(const std::string& config_dir) {
    const std::string path = config_dir + "/" + overwrite_list_name;
    if (!exists(path)) return {};
    for (const std::string& part : {config_dir, path}) {
        struct stat file {};
        if (::stat(part.c_str(), &file) != 0 || file.st_uid != 0 || (file.st_mode & (S_IWGRP | S_IWOTH)) != 0) {
            fail(Errc::permission, "others than root can write {0}; run `chown root {0}` and `chmod go-w {0}`", part);
        }
    }
    std::vector<std::string> devices;
    for (const std::string& line : must(base::decode_lines(contents_of(path), path))) {
        const std::string_view device = base::trimmed(line);
        if (!device.empty() && !device.starts_with('#')) devices.emplace_back(device);
    }
    return devices;
}

}  // namespace stmfvold
