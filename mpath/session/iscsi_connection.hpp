#pragma once

#include <optional>

#include "mpath/config/disk_settings.hpp"
#include "mpath/config/path_address.hpp"
#include "mpath/config/port_identity.hpp"
#include "mpath/session/socket_watch.hpp"

struct iscsi_context;

namespace mpath {

// These parameters say who logs in, where, and how.
struct LoginParameters {
    PortIdentity identity;
    // An address without a target name asks for a discovery session.
    PathAddress address;
    Isid isid = random_isid();
    // If this is set, a write's data is sent only when the target asks for it with R2T.
    bool solicited = false;
    // tgt ends an ISID's old session only in the security stage, which libiscsi enters only to offer CHAP. So a port
    // without a secret offers CHAP too, beside None, unless the target has shown that it then insists on CHAP.
    bool always_offers_chap = true;
};

// Parses the value of a TargetAddress key, and ignores its portal group tag.
Result<base::Endpoint> parse_target_address(std::string_view text);

// The connection is the socket and the libiscsi context of one session. It logs in, follows redirections, and moves
// bytes between libiscsi and the socket. It knows nothing of SCSI commands.
class IscsiConnection {
public:
    // The observer is the session that owns the connection.
    class Observer {
    public:
        virtual ~Observer() = default;
        virtual void on_readable() = 0;
        virtual void on_writable() = 0;
        virtual void on_logged_in() = 0;
        // libiscsi may be on the stack during this call, so the observer must close the connection later.
        virtual void on_failed() = 0;
    };

    IscsiConnection(base::EventLoop& loop, LoginParameters login, Observer& observer);

    void open() { connect(login_.address.portal); }
    // Unless the close is orderly, the socket is reset and discards what it has not sent.
    void close(bool orderly);
    // Records the first reason that it is given, and tells the observer every time.
    void fail(const Error& reason);

    // Lets libiscsi read or write, as the poll(2) events say.
    void service(short events);
    // Takes the next step of the login, which cannot be taken from inside libiscsi's callbacks.
    void advance_login();
    // Sends what libiscsi has queued. If the socket is full, the observer is told when it is writable again.
    void flush();
    void await_writable() { watch_->await_writable(); }
    // Returns whether more bytes can be read, and fails the connection if the target has closed it.
    bool peek_input();
    void set_tcp_option(int option, int value);

    bool is_connecting() const { return phase_ == Phase::connecting; }
    bool is_logged_in() const { return phase_ == Phase::logged_in; }
    bool has_output() const;
    const std::optional<Error>& failure() const { return failure_; }
    // Turns libiscsi's last error into one that tells the user what to do.
    Error login_error() const;

    iscsi_context* context() const { return context_; }
    const LoginParameters& login() const { return login_; }
    std::optional<std::uint16_t> portal_group() const { return portal_group_; }

private:
    // A login goes from connecting to logged_in in this order. After redirected or refused_chap it starts again.
    enum class Phase { connecting, connected, logging_in, accepted, logged_in, redirected, refused_chap, closed };

    static void on_login_step(iscsi_context*, int status, void*, void* connection);
    static void on_log_line(int level, const char* line);

    void connect(const base::Endpoint& portal);
    Result<void> start_connecting();
    void disconnect(bool orderly);
    bool offers_dummy_chap() const;

    base::EventLoop& loop_;
    LoginParameters login_;
    Observer& observer_;
    iscsi_context* context_ = nullptr;
    std::optional<SocketWatch> watch_;
    Phase phase_ = Phase::connecting;
    unsigned redirections_ = 0;
    // After a redirection, this portal differs from the one in the login's address.
    base::Endpoint portal_;
    std::optional<std::uint16_t> portal_group_;
    std::optional<Error> failure_;
};

}  // namespace mpath
