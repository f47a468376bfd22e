#include "stmfvold/drbd/run_files.hpp"

#include <fcntl.h>
#include <sys/random.h>

#include <array>

#include "base/file.hpp"
#include "base/strings/text.hpp"
#include "stmfvold/system/failure.hpp"
#include "stmfvold/system/files.hpp"
#include "stmfvold/system/waiting.hpp"

namespace stmfvold::drbd {
namespace {

constexpr std::array flag_names{"needs-attach", "abandoned", "split-brain"};

bool try_lock(const base::Fd& file, short type) {
    struct flock lock {};
    lock.l_type = type;
    return ::fcntl(file.get(), F_OFD_SETLK, &lock) == 0;
}

}  // namespace

RunFiles::RunFiles(const std::string& run_dir, const std::string& volume_name)
    : prefix_(run_dir + "/" + volume_name + ".") {}

bool RunFiles::has(Flag flag) const { return exists(path_of(flag)); }

void RunFiles::set(Flag flag) const { open(path_of(flag)); }

void RunFiles::clear(Flag flag) const { remove_file(path_of(flag)); }

std::uint64_t RunFiles::resyncs() const {
    return base::parse_number(base::first_line_of(prefix_ + "resyncs")).value_or(0);
}

// The number is random, since a count would come round to old values after a reboot.
void RunFiles::change_resyncs() const {
    std::uint64_t number = 0;
    if (::getrandom(&number, sizeof number, 0) != sizeof number) fail_to("get", "a random number");
    must(base::replace_file(prefix_ + "resyncs", fmt::format("{}\n", number)));
}

base::Fd RunFiles::hold_grant() const {
    base::Fd file = open(prefix_ + "grant");
    if (!try_lock(file, F_RDLCK)) fail_to("lock", prefix_ + "grant");
    return file;
}

bool RunFiles::is_granted() const {
    const base::Fd file(::open((prefix_ + "grant").c_str(), O_RDONLY | O_CLOEXEC));
    struct flock lock {};
    lock.l_type = F_WRLCK;
    return file && ::fcntl(file.get(), F_OFD_GETLK, &lock) == 0 && lock.l_type == F_RDLCK;
}

base::Fd RunFiles::lock_connection() const {
    base::Fd file = open(prefix_ + "connection");
    if (!holds_within(30s, [&] { return try_lock(file, F_WRLCK); })) fail_to("lock", prefix_ + "connection");
    return file;
}

void RunFiles::remove_all() const {
    for (const char* name : flag_names) remove_file(prefix_ + name);
    for (const char* name : {"disk", "conf", "resyncs", "grant", "connection"}) remove_file(prefix_ + name);
}

std::string RunFiles::path_of(Flag flag) const { return prefix_ + flag_names.at(static_cast<std::size_t>(flag)); }

// Only root can open the file, and so nobody else can lock it.
base::Fd RunFiles::open(const std::string& path) const {
    base::Fd file(::open(path.c_str(), O_RDWR | O_CREAT | O_NOFOLLOW | O_CLOEXEC, 0600));
    if (!file) fail_to("open", path);
    return file;
}

}  // namespace stmfvold::drbd
