#include "mpath/config/port_file.hpp"

#include <fmt/core.h>
#include <sys/stat.h>
#include <unistd.h>

#include <filesystem>
#include <set>

#include "base/file.hpp"
#include "base/strings/input.hpp"
#include "base/strings/text.hpp"

namespace mpath {
namespace {

namespace fs = std::filesystem;
using base::Errc;
using base::Error;

constexpr std::size_t max_port_file_bytes = 65536;
constexpr std::string_view suffix = ".port";

std::string from_environment(const char* name) {
    const char* value = std::getenv(name);
    return value == nullptr ? "" : value;
}

Error no_such_port(const std::string& file) {
    return {Errc::not_found,
            fmt::format("there is no port file {}; make one with mpathadm create-port", base::printable(file))};
}

base::Result<void> read_fields(const std::vector<std::string>& lines, const std::string& source,
                               PortIdentity& identity) {
    std::set<std::string_view> seen;
    for (std::size_t i = 0; i < lines.size(); ++i) {
        const std::string_view line = base::trimmed(lines[i]);
        if (line.empty() || line[0] == '#') continue;
        const auto at_line = [&](std::string_view fault) {
            return Error{Errc::invalid_argument, fmt::format("{}, line {}: {}", source, i + 1, fault)};
        };
        const std::size_t equals = line.find('=');
        if (equals == std::string_view::npos) return at_line("write FIELD=VALUE");
        const std::string_view field = base::trimmed(line.substr(0, equals));
        const auto taken = identity.set(field, base::trimmed(line.substr(equals + 1)));
        if (!taken) return at_line(taken.error().message);
        if (!seen.insert(field).second) return at_line(fmt::format("{} is given twice; keep one", field));
    }
    return {};
}

}  // namespace

std::string port_folder() {
    if (std::string chosen = from_environment("MPATH_PORT_DIR"); !chosen.empty()) return chosen;
    if (geteuid() == 0) return "/etc/twinstar/ports";
    const std::string config = from_environment("XDG_CONFIG_HOME");
    return (config.empty() ? from_environment("HOME") + "/.config" : config) + "/twinstar/ports";
}

bool is_plain_name(std::string_view name) {
    return !name.empty() && name.size() <= 64 && name[0] != '-' && name[0] != '.' &&
           base::lower_case(name).find_first_not_of("abcdefghijklmnopqrstuvwxyz0123456789._-") == std::string::npos;
}

base::Result<std::string> file_of_port(const std::string& port) {
    if (port.find('/') != std::string::npos) return port;
    if (is_plain_name(port)) return fmt::format("{}/{}{}", port_folder(), port, suffix);
    return Error{Errc::invalid_argument,
                 fmt::format("'{}' cannot name a port; use up to 64 letters, digits, dots, dashes and underscores",
                             base::printable(port))};
}

std::string name_of_port(const std::string& port) {
    return port.find('/') == std::string::npos ? port : fs::path(port).stem().string();
}

base::Result<PortIdentity> load_port(const std::string& port) {
    const auto file = file_of_port(port);
    if (!file) return file.error();
    const auto content = base::read_file(*file, max_port_file_bytes);
    if (!content) return content.error().code == Errc::not_found ? no_such_port(*file) : content.error();
    const std::string source = base::printable(*file);
    const auto lines = base::decode_lines(*content, source);
    if (!lines) return lines.error();

    PortIdentity identity{name_of_port(port)};
    if (const auto read = read_fields(*lines, source, identity); !read) return read.error();
    if (const auto whole = identity.check(); !whole) {
        return Error{Errc::invalid_argument, fmt::format("{}: {}", source, whole.error().message)};
    }
    struct stat file_status {};
    if (!identity.chap.secret.empty() && stat(file->c_str(), &file_status) == 0 &&
        (file_status.st_mode & S_IROTH) != 0) {
        return Error{Errc::permission, fmt::format("{} holds a secret that every user can read; chmod 600 it", source)};
    }
    return identity;
}

base::Result<PortIdentity> choose_port(const std::string& port, bool uses_second_name) {
    auto identity = port.empty() ? PortIdentity::of_this_host() : load_port(port);
    if (!identity) return identity;
    identity->uses_second_name = uses_second_name;
    if (const auto whole = identity->check(); !whole) return whole.error();
    return identity;
}

base::Result<void> save_port(const PortIdentity& identity) {
    const auto file = file_of_port(identity.name);
    if (!file) return file.error();
    if (auto whole = identity.check(); !whole) return whole;
    std::string content;
    const auto add = [&](std::string_view field, const std::string& value) {
        if (!value.empty()) content += fmt::format("{}={}\n", field, value);
    };
    add("initiator", identity.initiator);
    if (identity.isid) add("isid", fmt::format("{:04x}", *identity.isid));
    add("chap-user", identity.chap.user);
    add("chap-secret", identity.chap.secret);
    add("target-user", identity.target_chap.user);
    add("target-secret", identity.target_chap.secret);
    if (identity.reservation_key != 0) add("reservation-key", fmt::format("{:#x}", identity.reservation_key));

    std::error_code ignored;
    fs::create_directories(fs::path(*file).parent_path(), ignored);
    auto created = base::create_file(*file, content);
    if (created || created.error().code != Errc::exists) return created;
    return Error{Errc::exists,
                 fmt::format("{} exists; choose another name, or delete that port", base::printable(*file))};
}

base::Result<void> delete_port(const std::string& port) {
    const auto file = file_of_port(port);
    if (!file) return file.error();
    // A mistyped path must not remove a file that is not a port's.
    if (!file->ends_with(suffix)) return no_such_port(*file);
    if (unlink(file->c_str()) == 0) return {};
    if (errno == ENOENT) return no_such_port(*file);
    return Error{Errc::failed,
                 fmt::format("cannot remove {}: {}", base::printable(*file), base::describe_errno(errno))};
}

std::vector<std::string> saved_ports() {
    std::set<std::string> names;
    std::error_code no_folder;
    for (const auto& entry : fs::directory_iterator(port_folder(), no_folder)) {
        if (entry.path().extension() == suffix) names.insert(entry.path().stem());
    }
    return {names.begin(), names.end()};
}

}  // namespace mpath
