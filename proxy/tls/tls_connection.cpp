#include "proxy/tls/tls_connection.hpp"

#include <fcntl.h>

#include <boost/asio/read.hpp>
#include <boost/asio/write.hpp>

namespace proxy {
namespace {

namespace asio = boost::asio;

int connection_slot() {
    static const int slot = SSL_get_ex_new_index(0, nullptr, nullptr, nullptr, nullptr);
    return slot;
}

int tls_reason(const SocketError& error) {
    if (error.category() != asio::error::get_ssl_category()) return 0;
    return ERR_GET_REASON(static_cast<unsigned long>(error.value()));
}

unsigned copy_key(const PresharedKey& key, unsigned char* into, unsigned room) {
    if (room < key.size()) return 0;
    std::copy(key.begin(), key.end(), into);
    return static_cast<unsigned>(key.size());
}

}  // namespace

asio::ip::tcp::endpoint to_asio(const base::Endpoint& endpoint) {
    return {asio::ip::make_address(endpoint.address), endpoint.port};
}

bool is_wrong_key(const SocketError& error) {
    const int reason = tls_reason(error);
    return reason == SSL_R_BINDER_DOES_NOT_VERIFY || reason == SSL_R_SSLV3_ALERT_ILLEGAL_PARAMETER ||
           reason == SSL_R_TLSV1_ALERT_DECRYPT_ERROR;
}

bool is_unknown_identity(const SocketError& error) { return tls_reason(error) == SSL_R_SSLV3_ALERT_HANDSHAKE_FAILURE; }

std::string describe(const SocketError& error) {
    // It is chance which of these errors a close shows as. They get one text, since each change of the reason is
    // logged.
    const bool ended_by_peer = error == asio::ssl::error::stream_truncated || error == asio::error::eof ||
                               error == asio::error::connection_reset || error == asio::error::broken_pipe;
    return ended_by_peer ? "the peer closed the connection" : error.message();
}

TlsConnection::TlsConnection(base::EventLoop& loop) : stream(loop.context(), shared_context()), loop_(loop) {
    SSL_set_ex_data(stream.native_handle(), connection_slot(), this);
}

// The context holds no keys, so one serves every connection.
asio::ssl::context& TlsConnection::shared_context() {
    static asio::ssl::context context = [] {
        asio::ssl::context made(asio::ssl::context::tlsv13);
        SSL_CTX_set_ciphersuites(made.native_handle(), "TLS_AES_128_GCM_SHA256");
        SSL_CTX_set_psk_client_callback(made.native_handle(), offer_key);
        SSL_CTX_set_psk_server_callback(made.native_handle(), supply_key);
        SSL_CTX_set_num_tickets(made.native_handle(), 0);
        return made;
    }();
    return context;
}

TlsConnection& TlsConnection::of(SSL* tls) {
    return *static_cast<TlsConnection*>(SSL_get_ex_data(tls, connection_slot()));
}

unsigned TlsConnection::offer_key(SSL* tls, const char* /*hint*/, char* identity, unsigned identity_room,
                                  unsigned char* key, unsigned key_room) {
    const std::optional<Credential>& credential = of(tls).credential_;
    if (!credential) return 0;
    const std::string text = credential->identity.text();
    if (identity_room <= text.size()) return 0;
    identity[text.copy(identity, text.size())] = '\0';
    return copy_key(credential->key, key, key_room);
}

unsigned TlsConnection::supply_key(SSL* tls, const char* identity, unsigned char* key, unsigned key_room) {
    TlsConnection& connection = of(tls);
    if (connection.has_ended_ || identity == nullptr) return 0;
    const PskIdentity parsed = PskIdentity::parse(identity);
    const std::optional<PresharedKey> found = connection.find_key_(parsed);
    if (!found) return 0;
    connection.credential_ = Credential{parsed, *found};
    return copy_key(*found, key, key_room);
}

// Gives `start` a completion handler for Asio, and ends when that is called.
template <class Start>
base::Task<SocketError> TlsConnection::run(Start start) {
    const base::Promise<SocketError> promise;
    start([self = shared_from_this(), promise](SocketError error, auto... /*count*/) {
        if (self->has_ended_) error = asio::error::operation_aborted;
        if (self->has_timed_out_) error = asio::error::timed_out;
        promise(error);
    });
    return promise.task();
}

base::Task<SocketError> TlsConnection::dial(base::Endpoint peer, Credential credential) {
    was_dialled_ = true;
    credential_ = std::move(credential);
    // We have no certificate and trust none, so only the key can get through a handshake.
    SSL_set_verify(stream.native_handle(), SSL_VERIFY_PEER, nullptr);
    const SocketError error =
        co_await run([&](auto done) { stream.lowest_layer().async_connect(to_asio(peer), done); });
    if (error) co_return error;
    co_return co_await shake_hands();
}

base::Task<SocketError> TlsConnection::answer(KeyFinder find_key) {
    find_key_ = std::move(find_key);
    return shake_hands();
}

base::Task<SocketError> TlsConnection::shake_hands() {
    SocketError ignored;
    stream.lowest_layer().set_option(asio::ip::tcp::no_delay(true), ignored);
    ::fcntl(stream.lowest_layer().native_handle(), F_SETFD, FD_CLOEXEC);
    const auto side = was_dialled_ ? asio::ssl::stream_base::client : asio::ssl::stream_base::server;
    SocketError error = co_await run([&](auto done) { stream.async_handshake(side, done); });
    if (!error && SSL_session_reused(stream.native_handle()) != 1) error = asio::error::access_denied;
    co_return error;
}

base::Task<SocketError> TlsConnection::write(base::Bytes bytes) {
    return run([&](auto done) { asio::async_write(stream, asio::buffer(bytes.data(), bytes.size()), done); });
}

base::Task<SocketError> TlsConnection::read(base::MutableBytes bytes) {
    return run([&](auto done) { asio::async_read(stream, asio::buffer(bytes.data(), bytes.size()), done); });
}

base::Task<SocketError> TlsConnection::write_message(const std::string& text) {
    if (text.size() > max_message_bytes) co_return asio::error::message_size;
    std::array<std::uint8_t, 4> length{};
    base::put32(length, 0, text.size());
    const SocketError error = co_await write(length);
    if (error || text.empty()) co_return error;
    co_return co_await write(base::bytes_of(text));
}

base::Task<SocketError> TlsConnection::read_message(std::string& text, std::size_t max_bytes) {
    std::array<std::uint8_t, 4> length{};
    const SocketError error = co_await read(length);
    if (error) co_return error;
    if (base::be32(length, 0) > max_bytes) co_return asio::error::message_size;
    text.resize(base::be32(length, 0));
    if (text.empty()) co_return error;
    const base::MutableBytes room(reinterpret_cast<std::uint8_t*>(text.data()), text.size());
    co_return co_await read(room);
}

void TlsConnection::begin_batching() {
    BIO* const records = BIO_new(BIO_s_mem());
    if (records == nullptr) throw std::bad_alloc();
    SSL_set0_wbio(stream.native_handle(), records);
    SocketError ignored;
    stream.next_layer().non_blocking(true, ignored);
}

bool TlsConnection::encrypt(base::Bytes bytes, base::ByteVector& records) {
    constexpr std::size_t max_record_bytes = SSL3_RT_MAX_PACKET_SIZE;
    SSL* const tls = stream.native_handle();
    records.clear();
    std::array<std::uint8_t, max_record_bytes> record;
    for (std::size_t count = 0; !bytes.empty(); bytes = bytes.subspan(count)) {
        if (SSL_write_ex(tls, bytes.data(), bytes.size(), &count) != 1) return false;
        for (std::size_t size = 0; BIO_read_ex(SSL_get_wbio(tls), record.data(), record.size(), &size) == 1;) {
            records.insert(records.end(), record.data(), record.data() + size);
        }
    }
    return true;
}

std::size_t TlsConnection::read_available(base::MutableBytes into) {
    SocketError error;
    return asio::read(stream, asio::buffer(into.data(), into.size()), error);
}

void TlsConnection::limit_time(base::Duration limit) {
    deadline_ = loop_.after(limit, [this] {
        has_timed_out_ = true;
        close_socket();
    });
}

void TlsConnection::end() {
    has_ended_ = true;
    deadline_.reset();
    close_socket();
}

void TlsConnection::close_socket() {
    SocketError ignored;
    stream.lowest_layer().close(ignored);
}

}  // namespace proxy
