#include <fmt/core.h>

#include <CLI/App.hpp>
#include <CLI/Config.hpp>
#include <CLI/Formatter.hpp>
#include <filesystem>

#include "base/net/addresses.hpp"
#include "base/net/admin_socket.hpp"
#include "base/net/host_name.hpp"
#include "base/net/socket_address.hpp"
#include "base/strings/text.hpp"
#include "stmfweb/files/self_signed.hpp"
#include "stmfweb/http/serve.hpp"

namespace {

constexpr std::uint16_t default_port = 3280;

bool is_dns_name(std::string_view name) {
    return !name.empty() &&
           base::lower_case(name).find_first_not_of("abcdefghijklmnopqrstuvwxyz0123456789.-_") == std::string::npos;
}

std::vector<std::string> with_own_names(std::vector<std::string> names) {
    for (const std::string& name : names) {
        if (!is_dns_name(name))
            throw std::runtime_error("--name: '" + name + "' is no DNS name; leave out any scheme and port");
    }
    names.emplace_back("localhost");
    if (const std::string own = base::host_name(); is_dns_name(own)) names.push_back(own);
    return names;
}

stmfweb::Options::Tls own_certificate(const stmfweb::Options& options, const std::string& folder) {
    std::vector<std::string> names = options.names;
    names.insert(names.end(), {"127.0.0.1", "::1"});
    std::ranges::move(base::own_addresses(), std::back_inserter(names));
    if (!options.listen.is_any()) names.push_back(base::without_interface(options.listen).address);
    std::ranges::sort(names);
    names.erase(std::unique(names.begin(), names.end()), names.end());
    const base::Result<std::string> path = stmfweb::find_or_make_certificate(folder, names);
    if (!path) throw std::runtime_error(path.error().message);
    return {*path, *path};
}

// The build tree has the page at the same place as an installation.
std::string page_beside_program() {
    std::error_code ignored;
    return (std::filesystem::read_symlink("/proc/self/exe", ignored).parent_path() / TWINSTAR_PAGE).lexically_normal();
}

int run(int argc, char** argv) {
    stmfweb::Options options{.state_dir = base::default_state_dir(), .page_dir = page_beside_program()};
    stmfweb::Options::Tls given;
    std::string listen;
    std::string certificate_dir;

    CLI::App app("Serves Twinstar's page and its admin methods over HTTP, to those who have a token.", "stmfweb");
    app.add_option("--state-dir", options.state_dir, "Holds stmfd's admin socket ($STMF_STATE_DIR, then /var/lib/stmf)")
        ->type_name("DIR");
    app.add_option("--listen", listen, "Where to listen. Any address but a loopback one means TLS")
        ->type_name("ADDR:PORT")
        ->required();
    const CLI::Option* tls = app.add_flag("--tls")->description("Use TLS on a loopback address too");
    CLI::Option* certificate =
        app.add_option("--certificate", given.certificate, "The certificate, followed by any intermediate ones, as PEM")
            ->type_name("FILE");
    app.add_option("--key", given.key, "Its key, unless that is in the same file")
        ->type_name("FILE")
        ->needs(certificate);
    app.add_option("--certificate-dir", certificate_dir,
                   "Without --certificate, one is made and kept here (web/ in the state directory)")
        ->type_name("DIR");
    app.add_option("--name", options.names, "A DNS name by which clients know this machine. It may be repeated")
        ->type_name("NAME")
        ->allow_extra_args(false);
    app.add_option("--page-dir", options.page_dir, "Holds the page, if that is not installed with this program")
        ->type_name("DIR");
    app.set_version_flag("-V,--version", "stmfweb " TWINSTAR_VERSION);
    try {
        app.parse(argc, argv);
    } catch (const CLI::Success& request) {
        return app.exit(request);
    } catch (const CLI::ParseError& error) {
        throw std::runtime_error(std::string(error.what()) + "; see stmfweb --help");
    }

    const base::Result<base::Endpoint> endpoint = base::Endpoint::parse(listen, default_port);
    if (!endpoint) throw std::runtime_error("--listen: " + endpoint.error().message);
    options.listen = *endpoint;
    options.names = with_own_names(options.names);
    if (certificate->count() != 0) {
        options.tls = {given.certificate, given.key.empty() ? given.certificate : given.key};
    } else if (tls->count() != 0 || !options.listen.is_loopback()) {
        options.tls = own_certificate(options, certificate_dir.empty() ? options.state_dir + "/web" : certificate_dir);
    }
    stmfweb::serve(options);
    return 0;
}

}  // namespace

int main(int argc, char** argv) {
    try {
        return run(argc, argv);
    } catch (const std::exception& error) {
        fmt::print(stderr, "stmfweb: {}\n", base::printable(error.what()));
        return 1;
    }
}
