#include "stmfweb/http/serve.hpp"

#include <fmt/core.h>
#include <openssl/x509v3.h>

#include <boost/asio/signal_set.hpp>
#include <csignal>

#include "base/file.hpp"
#include "base/log.hpp"
#include "base/net/fingerprint.hpp"
#include "base/service_manager.hpp"
#include "stmfweb/http/server.hpp"

namespace stmfweb {
namespace {

std::string read_pem_file(const std::string& path) {
    constexpr std::size_t max_bytes = 1U << 20;
    base::Result<std::string> text = base::read_file(path, max_bytes);
    if (!text) throw std::runtime_error(text.error().message);
    return std::move(*text);
}

asio::ssl::context make_tls_context(const Options::Tls& files) {
    asio::ssl::context context(asio::ssl::context::tls_server);
    SSL_CTX_set_min_proto_version(context.native_handle(), TLS1_2_VERSION);
    // Without this, OpenSSL would ask on the terminal for the passphrase of an encrypted key.
    context.set_password_callback([](std::size_t, asio::ssl::context::password_purpose) { return std::string(); });
    ErrorCode failure;
    context.use_certificate_chain(asio::buffer(read_pem_file(files.certificate)), failure);
    if (failure) {
        throw std::runtime_error(fmt::format("{} holds no usable certificate ({}); give one in the PEM format",
                                             files.certificate, failure.message()));
    }
    context.use_private_key(asio::buffer(read_pem_file(files.key)), asio::ssl::context::pem, failure);
    if (failure || SSL_CTX_check_private_key(context.native_handle()) != 1) {
        throw std::runtime_error(fmt::format(
            "{} does not hold the key of that certificate; give it with --key, as PEM and without a passphrase",
            files.key));
    }
    return context;
}

}  // namespace

void serve(const Options& options) {
    std::signal(SIGPIPE, SIG_IGN);
    std::optional<asio::ssl::context> tls;
    if (options.tls) tls = make_tls_context(*options.tls);
    X509* certificate = tls ? SSL_CTX_get0_certificate(tls->native_handle()) : nullptr;
    const auto is_in_certificate = [certificate](const std::string& name) {
        return certificate != nullptr && X509_check_host(certificate, name.data(), name.size(), 0, nullptr) == 1;
    };
    base::Result<PageFiles> page = load_page(options.page_dir);
    if (!page) throw std::runtime_error(page.error().message);
    if (page->empty()) base::log::warning("there is no page in {}, so only the API is served", options.page_dir);
    Site site{options.state_dir, tls ? &*tls : nullptr, std::move(*page), SiteGuard(options.names, is_in_certificate)};

    asio::io_context io(1);
    Server server(io, options.listen, site);
    asio::signal_set signals(io, SIGTERM, SIGINT);
    signals.async_wait([&io](const ErrorCode&, int) { io.stop(); });
    fmt::print("Listening at {}://{}/\n", tls ? "https" : "http", options.listen.text());
    if (certificate != nullptr)
        fmt::print("Its certificate's SHA-256 fingerprint is {}\n", base::fingerprint_of(*certificate));
    std::fflush(stdout);
    base::notify_service_manager("READY=1");
    io.run();
}

}  // namespace stmfweb
