#pragma once

#include <boost/asio/ip/tcp.hpp>
#include <boost/asio/ssl.hpp>

#include "base/async/event_loop.hpp"
#include "base/async/task.hpp"
#include "base/net/endpoint.hpp"
#include "proxy/tls/credential.hpp"

namespace proxy {

using SocketError = boost::system::error_code;

// Looks up the interface of a link-local address anew each time, since it may have been created anew.
boost::asio::ip::tcp::endpoint to_asio(const base::Endpoint& endpoint);

// Tells whether a handshake failed because the two ends used different keys.
bool is_wrong_key(const SocketError& error);
// Tells whether a handshake failed because the other end has nothing that goes by the identity.
bool is_unknown_identity(const SocketError& error);
std::string describe(const SocketError& error);

// One TCP connection with TLS 1.3 and a pre-shared key. Each operation keeps it alive until the operation has ended.
class TlsConnection : public std::enable_shared_from_this<TlsConnection> {
public:
    using KeyFinder = std::function<std::optional<PresharedKey>(const PskIdentity&)>;
    static constexpr std::size_t max_message_bytes = 64U << 20;

    explicit TlsConnection(base::EventLoop& loop);

    // Both of these succeed only if the other end has proved that it holds the key.
    base::Task<SocketError> dial(base::Endpoint peer, Credential credential);
    base::Task<SocketError> answer(KeyFinder find_key);
    bool was_dialled() const { return was_dialled_; }
    // Returns what the handshake used, or tried to use.
    const std::optional<Credential>& credential() const { return credential_; }

    // A message is its length in four bytes, and then its text, which must stay alive until the task has ended.
    base::Task<SocketError> write_message(const std::string& text);
    base::Task<SocketError> read_message(std::string& text, std::size_t max_bytes = max_message_bytes);
    base::Task<SocketError> write(base::Bytes bytes);
    base::Task<SocketError> read(base::MutableBytes bytes);

    // Asio makes a system call and a turn of the loop for each record of 16 KiB, which is too slow for forwarded data.
    // From this call on, the connection is written only by sending what encrypt() returns to the socket. No operation
    // may be under way.
    void begin_batching();
    // Replaces `records` by those that carry the bytes. Returns false if the connection has failed.
    bool encrypt(base::Bytes bytes, base::ByteVector& records);
    // Reads what has arrived, without waiting, and returns the count. An error is left for the next read to find.
    std::size_t read_available(base::MutableBytes into);

    // Once `limit` has passed, every operation fails with timed_out. This replaces any earlier limit.
    void limit_time(base::Duration limit);
    void remove_time_limit() { deadline_.reset(); }
    // Closes the socket. Every operation then fails, and whoever waits for it must first check has_ended(), since the
    // connection's owner may be gone.
    void end();
    bool has_ended() const { return has_ended_; }

    boost::asio::ssl::stream<boost::asio::ip::tcp::socket> stream;

private:
    static boost::asio::ssl::context& shared_context();
    static TlsConnection& of(SSL* tls);
    static unsigned offer_key(SSL* tls, const char* hint, char* identity, unsigned identity_room, unsigned char* key,
                              unsigned key_room);
    static unsigned supply_key(SSL* tls, const char* identity, unsigned char* key, unsigned key_room);

    template <class Start>
    base::Task<SocketError> run(Start start);
    base::Task<SocketError> shake_hands();
    void close_socket();

    base::EventLoop& loop_;
    bool was_dialled_ = false;
    bool has_ended_ = false;
    bool has_timed_out_ = false;
    base::Handle deadline_;
    KeyFinder find_key_;
    std::optional<Credential> credential_;
};

using ConnectionPtr = std::shared_ptr<TlsConnection>;

}  // namespace proxy
