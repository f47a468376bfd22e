#include "mpath/mpathadm/exports/systemd_service.hpp"

#include <fmt/core.h>
#include <sys/stat.h>
#include <unistd.h>

#include <filesystem>

#include "base/file.hpp"
#include "mpath/config/port_file.hpp"
#include "mpath/mpathadm/exports/programs.hpp"

namespace mpathadm {
namespace {

const char* manager_option() { return geteuid() == 0 ? "--system" : "--user"; }

Result<void> systemctl(Strings words) {
    words.insert(words.begin(), {"systemctl", manager_option()});
    return run_program(words);
}

// The rules are those of systemd.syntax(7). A percent sign would begin a specifier.
std::string unit_word(const std::string& text) {
    std::string word;
    for (const char letter : text) {
        const auto code = static_cast<unsigned char>(letter);
        const bool is_special = code < ' ' || code > '~' || letter == '"' || letter == '\\';
        word += letter == '%' ? "%%" : is_special ? fmt::format("\\x{:02x}", code) : std::string(1, letter);
    }
    return '"' + word + '"';
}

// Only the system's manager has these units. It stops services in the reverse order, so guests and mounts go first.
constexpr const char* system_order =
    "Wants=network-online.target remote-fs-pre.target\n"
    "After=network-online.target\n"
    "Before=libvirt-guests.service remote-fs-pre.target\n";

// The folders are named in the unit because a service does not have the environment of the shell that attached it.
std::string unit_text(const std::string& name, const std::string& run_folder) {
    return fmt::format(R"(# Written by 'mpathadm attach', and removed by 'mpathadm detach {0}'.
[Unit]
Description=Twinstar multipath disk {0}
Documentation=man:mpathadm(8)
{4}StartLimitIntervalSec=0

[Service]
Environment={1} {2}
ExecStart={3} serve {0}
Restart=on-failure
RestartSec=2
TimeoutStopSec=5

[Install]
WantedBy=default.target
)",
                       name, unit_word("MPATH_PORT_DIR=" + std::filesystem::absolute(mpath::port_folder()).string()),
                       unit_word("MPATH_RUN_DIR=" + run_folder), unit_word(own_program()),
                       geteuid() == 0 ? system_order : "");
}

}  // namespace

bool SystemdService::is_available() {
    return std::getenv("MPATH_NO_SYSTEMD") == nullptr && systemctl({"show-environment"});
}

std::string SystemdService::unit_path() const { return std::filesystem::absolute(attachments_folder()) / unit_name(); }

bool SystemdService::ends_at_logout() {
    if (geteuid() == 0) return false;
    const auto linger =
        ask_program({"loginctl", "show-user", "--property=Linger", "--value", std::to_string(geteuid())});
    return linger && *linger == "no";
}

Result<std::string> SystemdService::loaded_path() const {
    return ask_program({"systemctl", manager_option(), "show", "--property=FragmentPath", "--value", unit_name()});
}

// The manager may name its own link to the unit.
bool SystemdService::is_own_unit(const std::string& path) const {
    std::error_code missing;
    return std::filesystem::equivalent(path, unit_path(), missing);
}

Result<void> SystemdService::start(const ExportProcess& process) const {
    const std::string run_folder = std::filesystem::path(process.socket_path()).parent_path();
    if (auto saved = base::replace_file(unit_path(), unit_text(name_, run_folder)); !saved) return saved;
    // systemd warns of a unit that not everyone can read.
    chmod(unit_path().c_str(), 0644);
    const auto loaded = loaded_path();
    if (!loaded) return loaded.error();
    if (!loaded->empty() && !is_own_unit(*loaded)) {
        return base::Error{base::Errc::exists,
                           fmt::format("systemd has another {}, from {}; choose another --name", unit_name(), *loaded)};
    }
    if (auto enabled = systemctl({"enable", unit_path()}); !enabled) return enabled;
    if (auto started = systemctl({"restart", unit_name()}); !started) return started;
    // A service that has failed and waits for its restart is not active.
    const auto has_failed = [&] { return !systemctl({"is-active", "--quiet", unit_name()}); };
    if (process.await_start(has_failed)) return {};
    return base::Error{
        base::Errc::failed,
        fmt::format("the export did not start; see why with: journalctl {} --unit {}", manager_option(), unit_name())};
}

Result<void> SystemdService::remove() const {
    if (access(unit_path().c_str(), F_OK) != 0) return {};
    if (!is_available()) {
        return base::Error{base::Errc::busy, fmt::format("systemd runs {}, but 'systemctl {}' does not answer here; "
                                                         "detach from a login session",
                                                         name_, manager_option())};
    }
    const auto loaded = loaded_path();
    if (!loaded) return loaded.error();
    // The manager may have no unit of this name, or that of another port folder.
    if (is_own_unit(*loaded)) {
        if (auto stopped = systemctl({"stop", unit_name()}); !stopped) return stopped;
        // The manager would otherwise go on listing a service that had to be killed.
        std::ignore = systemctl({"reset-failed", unit_name()});
        if (auto disabled = systemctl({"disable", unit_name()}); !disabled) return disabled;
    }
    unlink(unit_path().c_str());
    return {};
}

}  // namespace mpathadm
