#pragma once

#include "proxy/link_settings.hpp"
#include "proxy/tls/listening_port.hpp"
#include "proxy/transport.hpp"

namespace proxy {

// A transport over one link, which uses TLS 1.3 with a key that both nodes hold. Each node listens and each dials, so
// it is enough if one direction gets through. Several connections may therefore be in their handshakes at once. Each
// goes through greet(), and node 0 picks the one that both adopt() as the link.
class TlsLink final : public Transport, private ListeningPort::Service {
public:
    TlsLink(base::EventLoop& loop, std::shared_ptr<ListeningPort> port, const LinkSettings& settings,
            std::size_t index);
    ~TlsLink() override;  // NOLINT(bugprone-exception-escape)

    void start(const Greeting& own, Listener& listener) override;
    void send(base::Bytes bytes) override;
    std::size_t unsent_bytes() const override;
    void drop() override;
    void stop() override;
    void set_keys(const std::string& key, const std::string& next_key) override;
    std::vector<std::string> link_problems() const override;

private:
    // The connection that both nodes use, with its buffers, which must outlive its reads and writes.
    struct Chosen {
        ConnectionPtr connection;
        base::ByteVector incoming;
        base::ByteVector queued;
        // These are the TLS records of what was queued before, while they wait for room in the socket.
        base::ByteVector sending;
    };
    using ChosenPtr = std::shared_ptr<Chosen>;

    std::optional<PresharedKey> key_for(const PskIdentity& identity) const override;
    void take(const ConnectionPtr& connection) override;
    void saw_wrong_key(const PskIdentity& identity) override;

    base::Task<> dial();
    void dial_after(base::Duration delay);
    void try_next_key(const ConnectionPtr& connection);
    void begin(const ConnectionPtr& connection);
    base::Task<> greet(ConnectionPtr connection);
    void adopt(const ConnectionPtr& connection, const Greeting& peer);
    void abandon(ConnectionPtr connection);
    void fail_handshake(const ConnectionPtr& connection, const SocketError& error);
    void reject(const std::string& why);

    void read(const ChosenPtr& link);
    void write_soon();
    void write(const ChosenPtr& link);
    void end_link();
    void lose_link(const SocketError& error);

    base::EventLoop& loop_;
    const std::shared_ptr<ListeningPort> port_;
    const base::Endpoint peer_;
    const LinkPlace place_;

    // The pair's key comes first, and then the next key if there is one.
    std::vector<Credential> keys_;
    std::size_t dialling_key_ = 0;
    // This counts the keys that the peer has refused in the present round of them.
    std::size_t refused_keys_ = 0;

    Greeting own_;
    Listener* listener_ = nullptr;
    std::list<ConnectionPtr> handshakes_;
    ChosenPtr link_;
    base::Handle redial_;
    base::TimePoint rejected_at_;
    // This says why there is no link, if that is known.
    std::string problem_;
};

}  // namespace proxy
