#include <CLI/App.hpp>
#include <CLI/Config.hpp>
#include <CLI/Formatter.hpp>

#include "base/net/admin_socket.hpp"
#include "stmfd/daemon.hpp"
#include "volume/helper_protocol.hpp"

namespace {

base::Endpoint endpoint_of(const std::string& flag, const std::string& text, std::uint16_t default_port) {
    const auto endpoint = base::Endpoint::parse(text, default_port);
    if (!endpoint) stmfd::fail_to_start(flag + ": " + endpoint.error().message);
    return *endpoint;
}

int run(int argc, char** argv) {
    stmfd::Options options{.state_dir = base::default_state_dir(), .helper_socket = volume::default_helper_socket};
    std::string listen = "0.0.0.0:3260";
    std::string metrics;

    CLI::App app("Serves files as SCSI disks over iSCSI, until SIGTERM or SIGINT. Administer it with stmfadm.",
                 "stmfd");
    app.add_option("--state-dir", options.state_dir,
                   "Holds the configuration and the admin socket ($STMF_STATE_DIR, then /var/lib/stmf)")
        ->type_name("DIR");
    app.add_option("--listen", listen, "The portal of targets that have no portal group (0.0.0.0:3260)")
        ->type_name("ADDR:PORT");
    app.add_option("--metrics", metrics, "Serve Prometheus metrics at /metrics here")->type_name("ADDR:PORT");
    app.add_option("--helper-socket", options.helper_socket, "Reach stmfvold here (/run/stmfvold/socket)")
        ->type_name("PATH");
    app.set_version_flag("-V,--version", "stmfd " TWINSTAR_VERSION);
    try {
        app.parse(argc, argv);
    } catch (const CLI::Success& request) {
        return app.exit(request);
    } catch (const CLI::ParseError& error) {
        stmfd::fail_to_start(std::string(error.what()) + "; see stmfd --help");
    }

    options.listen = endpoint_of("--listen", listen, 3260);
    if (app.count("--metrics") > 0) options.metrics = endpoint_of("--metrics", metrics, 0);
    stmfd::run_daemon(options);
}

}  // namespace

int main(int argc, char** argv) {
    try {
        return run(argc, argv);
    } catch (const std::exception& error) {
        stmfd::fail_to_start(error.what());
    }
}
