#pragma once

#include <gtest/gtest.h>
#include <netinet/in.h>
#include <openssl/sha.h>
#include <openssl/ssl.h>
#include <sys/socket.h>

#include <csignal>
#include <cstring>

#include "base/bytes.hpp"
#include "base/fd.hpp"
#include "base/net/endpoint.hpp"

namespace proxy {

// One connection's TLS, as a release with one link and one key speaks it. It shares no code with the product, so that a
// change of the wire shows. Its calls block, each for at most 20 s.
class EarlierRelease {
public:
    explicit EarlierRelease(const std::string& key) {
        // OpenSSL writes to the socket without MSG_NOSIGNAL.
        std::signal(SIGPIPE, SIG_IGN);
        SHA256(base::bytes_of(key).data(), key.size(), key_.data());
        SSL_set_app_data(tls_.get(), this);
        SSL_set_min_proto_version(tls_.get(), TLS1_3_VERSION);
        SSL_set_ciphersuites(tls_.get(), "TLS_AES_128_GCM_SHA256");
        SSL_set_num_tickets(tls_.get(), 0);
        SSL_set_psk_client_callback(tls_.get(), offer_key);
        SSL_set_psk_server_callback(tls_.get(), supply_key);
        const timeval limit{20, 0};
        ::setsockopt(socket_.get(), SOL_SOCKET, SO_RCVTIMEO, &limit, sizeof limit);
    }

    base::Endpoint listen() {
        sockaddr_in address = loopback(0);
        socklen_t length = sizeof address;
        EXPECT_EQ(::bind(socket_.get(), reinterpret_cast<sockaddr*>(&address), length), 0);
        EXPECT_EQ(::listen(socket_.get(), 1), 0);
        ::getsockname(socket_.get(), reinterpret_cast<sockaddr*>(&address), &length);
        return {"127.0.0.1", ntohs(address.sin_port)};
    }
    void accept() {
        socket_ = base::Fd(::accept4(socket_.get(), nullptr, nullptr, SOCK_CLOEXEC));
        SSL_set_accept_state(tls_.get());
    }
    void dial(const base::Endpoint& peer) {
        sockaddr_in address = loopback(peer.port);
        EXPECT_EQ(::connect(socket_.get(), reinterpret_cast<sockaddr*>(&address), sizeof address), 0);
        SSL_set_connect_state(tls_.get());
    }

    // Shakes hands, sends `text`, and returns the first `size` bytes that come, or as many as there are.
    std::string exchange(const std::string& text, std::size_t size) {
        SSL_set_fd(tls_.get(), socket_.get());
        std::string heard;
        if (SSL_write(tls_.get(), text.data(), static_cast<int>(text.size())) <= 0) return heard;
        for (char letter = 0; heard.size() < size && SSL_read(tls_.get(), &letter, 1) == 1;) heard += letter;
        return heard;
    }

private:
    static sockaddr_in loopback(std::uint16_t port) {
        return {.sin_family = AF_INET, .sin_port = htons(port), .sin_addr = {htonl(INADDR_LOOPBACK)}};
    }
    static unsigned supply_key(SSL* tls, const char* /*identity*/, unsigned char* into, unsigned /*room*/) {
        std::ranges::copy(static_cast<const EarlierRelease*>(SSL_get_app_data(tls))->key_, into);
        return SHA256_DIGEST_LENGTH;
    }
    static unsigned offer_key(SSL* tls, const char* /*hint*/, char* identity, unsigned identity_room,
                              unsigned char* into, unsigned room) {
        std::strncpy(identity, "twinstar pair", identity_room);
        return supply_key(tls, identity, into, room);
    }

    std::array<std::uint8_t, SHA256_DIGEST_LENGTH> key_{};
    base::Fd socket_{::socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0)};
    std::unique_ptr<SSL_CTX, decltype(&SSL_CTX_free)> context_{SSL_CTX_new(TLS_method()), SSL_CTX_free};
    std::unique_ptr<SSL, decltype(&SSL_free)> tls_{SSL_new(context_.get()), SSL_free};
};

}  // namespace proxy
