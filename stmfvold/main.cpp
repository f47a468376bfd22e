#include <pwd.h>
#include <sys/stat.h>

#include <CLI/App.hpp>
#include <CLI/Config.hpp>
#include <CLI/Formatter.hpp>
#include <csignal>

#include "base/log.hpp"
#include "base/strings/text.hpp"
#include "stmfvold/drbd/handler.hpp"
#include "stmfvold/server.hpp"
#include "stmfvold/system/failure.hpp"
#include "stmfvold/system/files.hpp"
#include "volume/helper_protocol.hpp"

namespace {

using stmfvold::Errc;
using stmfvold::fail;

// These paths go into DRBD's configuration, and from there into a shell.
void check_path(const std::string& path) {
    const auto is_plain = [](unsigned char c) { return std::isalnum(c) != 0 || std::strchr("/._+-", c) != nullptr; };
    if (path.starts_with('/') && !path.ends_with('/') && std::ranges::all_of(path, is_plain)) return;
    fail(Errc::invalid_argument, "cannot use '{}'; give an absolute path of letters, digits and . _ + -", path);
}

void set_user(stmfvold::Settings& settings, const std::string& name) {
    const passwd* user = ::getpwnam(name.c_str());
    if (user == nullptr) fail(Errc::invalid_argument, "there is no user '{}'; give the one that stmfd runs as", name);
    settings.user = user->pw_uid;
    settings.group = user->pw_gid;
}

int serve(int argc, char** argv) {
    stmfvold::Settings settings{.user = ::geteuid(), .group = ::getegid()};
    std::string socket = volume::default_helper_socket;
    std::string user;
    bool until_idle = false;

    CLI::App app("Does for stmfd the work on volumes that needs root.", "stmfvold");
    const auto add_folder = [&](const char* option, std::string& folder, std::string_view use) {
        app.add_option(option, folder, fmt::format("{} ({})", use, folder))->type_name("DIR");
    };
    app.add_option("--user", user, "The user that stmfd runs as (root)")->type_name("NAME");
    app.add_option("--socket", socket, fmt::format("Listen here ({})", socket))->type_name("PATH");
    add_folder("--state-dir", settings.state_dir, "Holds a record of each volume");
    add_folder("--config-dir", settings.config_dir, "Holds what root allows and describes");
    add_folder("--mount-dir", settings.mount_dir, "Holds a mount point for each volume");
    add_folder("--drbd-dir", settings.drbd_dir, "Holds the resource files that drbd.conf includes");
    add_folder("--ocf-dir", settings.ocf_dir, "Holds resource.d, with the agents of added volumes");
    app.add_flag("--until-idle", until_idle, "End once no daemon has been connected for 5 s");
    app.set_version_flag("-V,--version", "stmfvold " TWINSTAR_VERSION);
    try {
        app.parse(argc, argv);
    } catch (const CLI::Success& request) {
        return app.exit(request);
    } catch (const CLI::ParseError& error) {
        fail(Errc::invalid_argument, "{}; see stmfvold --help", error.what());
    }

    if (!user.empty()) set_user(settings, user);
    settings.program = stmfvold::real_path_of("/proc/self/exe");
    settings.run_dir = socket.substr(0, socket.rfind('/'));
    for (const std::string& path : {socket, settings.program, settings.run_dir, settings.state_dir, settings.config_dir,
                                    settings.mount_dir, settings.drbd_dir, settings.ocf_dir}) {
        check_path(path);
    }
    ::umask(022);
    std::signal(SIGPIPE, SIG_IGN);
    std::signal(SIGHUP, SIG_IGN);
    // The folder in which the helper was started may be on a volume.
    if (::chdir("/") != 0) stmfvold::fail_to("enter", "/");

    stmfvold::Server server(settings, socket);
    base::log::info("ready: listening on {}", socket);
    server.run(until_idle);
    ::_exit(0);
}

}  // namespace

int main(int argc, char** argv) {
    try {
        if (argc > 1 && std::string_view(argv[1]) == stmfvold::drbd::handler_option) {
            return stmfvold::drbd::run_handler({argv + 2, argv + argc});
        }
        return serve(argc, argv);
    } catch (const std::exception& error) {
        std::fprintf(stderr, "stmfvold: %s\n", base::printable(error.what()).c_str());
        return 1;
    }
}
