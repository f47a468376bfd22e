#include "migrate/local_machine.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <glob.h>
#include <linux/magic.h>
#include <sys/stat.h>
#include <sys/statfs.h>
#include <sys/sysmacros.h>

#include <csignal>
#include <filesystem>
#include <fstream>

#include "base/fd.hpp"
#include "base/file.hpp"
#include "base/net/addresses.hpp"
#include "base/strings/input.hpp"
#include "base/strings/text.hpp"

namespace migrate {
namespace {

std::vector<std::string> glob_paths(const std::string& pattern) {
    glob_t found{};
    std::vector<std::string> paths;
    if (::glob(pattern.c_str(), GLOB_BRACE, nullptr, &found) == 0)
        paths.assign(found.gl_pathv, found.gl_pathv + found.gl_pathc);
    ::globfree(&found);
    return paths;
}

std::string first_line_of(const std::string& path) {
    std::ifstream file(path);
    std::string line;
    std::getline(file, line);
    return std::string(base::trimmed(line));
}

bool is_same_store(const struct stat& store, const std::string& path) {
    struct stat other {};
    if (::stat(path.c_str(), &other) != 0) return false;
    if (S_ISBLK(store.st_mode)) return S_ISBLK(other.st_mode) && other.st_rdev == store.st_rdev;
    return other.st_dev == store.st_dev && other.st_ino == store.st_ino;
}

std::string user_in_kernel(const struct stat& store) {
    for (const std::string& file : glob_paths("/sys/kernel/config/target/core/*/*/udev_path")) {
        if (is_same_store(store, first_line_of(file))) return "LIO has it open; stop that with 'targetctl clear'";
    }
    for (const std::string& file : glob_paths("/sys/kernel/scst_tgt/devices/*/filename")) {
        if (is_same_store(store, first_line_of(file))) return "SCST has it open; stop its service";
    }
    return {};
}

std::string user_process(const struct stat& store) {
    for (const std::string& descriptor : glob_paths("/proc/[0-9]*/fd/*")) {
        if (!is_same_store(store, descriptor)) continue;
        const std::filesystem::path process = std::filesystem::path(descriptor).parent_path().parent_path();
        return fmt::format("{} (pid {}) has it open; stop that", first_line_of(process / "comm"),
                           process.filename().string());
    }
    return {};
}

// This also finds the users that /proc does not show: the kernel, and processes of other users or containers.
bool refuses_exclusive_use(const std::string& path, const struct stat& store) {
    const base::Fd file(
        ::open(path.c_str(), O_RDONLY | O_NONBLOCK | O_CLOEXEC | (S_ISBLK(store.st_mode) ? O_EXCL : 0)));
    if (!file) return errno == EBUSY;
    // The lease would bring SIGIO if someone opened the file meanwhile, and that signal would end this process.
    ::fcntl(file.get(), F_SETSIG, SIGURG);
    const bool is_refused = S_ISREG(store.st_mode) && ::fcntl(file.get(), F_SETLEASE, F_WRLCK) != 0 && errno == EAGAIN;
    // NFS refuses a lease whenever its server has not delegated the file.
    struct statfs file_system {};
    return is_refused && ::fstatfs(file.get(), &file_system) == 0 && file_system.f_type != NFS_SUPER_MAGIC &&
           file_system.f_type != CIFS_SUPER_MAGIC && file_system.f_type != SMB2_SUPER_MAGIC;
}

}  // namespace

base::Result<std::string> LocalMachine::read_file(const std::string& path) const {
    return base::read_file(path, std::size_t{64} << 20);
}

std::vector<std::string> LocalMachine::files_matching(const std::string& pattern) const {
    std::vector<std::string> files;
    std::error_code ignored;
    for (const std::string& path : glob_paths(pattern)) {
        const std::size_t first = files.size();
        if (!std::filesystem::is_directory(path, ignored)) files.push_back(path);
        for (const auto& entry : std::filesystem::directory_iterator(path, ignored)) {
            if (entry.is_regular_file(ignored)) files.push_back(entry.path());
        }
        std::sort(files.begin() + static_cast<std::ptrdiff_t>(first), files.end());
    }
    return files;
}

// A store in a folder that this user may not search is taken to be there.
bool LocalMachine::has_store(const std::string& path) const {
    struct stat store {};
    return ::stat(path.c_str(), &store) == 0 ? !S_ISDIR(store.st_mode) : errno == EACCES;
}

DeviceIdentity LocalMachine::identity_of(const std::string& device) const {
    constexpr std::size_t page_header_bytes = 4;
    struct stat node {};
    if (::stat(device.c_str(), &node) != 0 || !S_ISBLK(node.st_mode)) return {};
    std::string folder = fmt::format("/sys/dev/block/{}:{}/", major(node.st_rdev), minor(node.st_rdev));
    if (!first_line_of(folder + "partition").empty()) folder += "../";
    std::ifstream serial_page(folder + "device/vpd_pg80");
    std::string serial;
    std::getline(serial_page.ignore(page_header_bytes), serial, '\0');
    return {first_line_of(folder + "device/vendor"), first_line_of(folder + "device/model"),
            std::string(base::trimmed(serial)),
            base::parse_number(first_line_of(folder + "queue/logical_block_size")).value_or(0)};
}

std::vector<std::string> LocalMachine::addresses() const {
    std::vector<std::string> all = base::own_addresses();
    all.emplace_back("127.0.0.1");
    return all;
}

std::string LocalMachine::user_of(const std::string& path) const {
    struct stat store {};
    if (::stat(path.c_str(), &store) != 0) return {};
    std::string user = user_in_kernel(store);
    if (user.empty()) user = user_process(store);
    if (user.empty() && refuses_exclusive_use(path, store))
        user = "something has it open or mounted; stop the old target";
    return user;
}

}  // namespace migrate
