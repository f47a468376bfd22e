#include "mpath/session/iscsi_connection.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <iscsi/iscsi.h>
#include <netinet/in.h>
#include <poll.h>
#include <sys/socket.h>

#include <cassert>

#include "base/strings/input.hpp"
#include "base/strings/text.hpp"
#include "mpath/session/bound_socket.hpp"

namespace mpath {
namespace {

constexpr unsigned max_redirections = 4;

// libiscsi shows the keys of a login only in its log, and the log's callback takes no argument from the caller.
constexpr int level_of_login_keys = 6;
thread_local IscsiConnection* being_served = nullptr;

}  // namespace

Result<base::Endpoint> parse_target_address(std::string_view text) {
    return resolve_portal(text.substr(0, text.rfind(',')));
}

IscsiConnection::IscsiConnection(base::EventLoop& loop, LoginParameters login, Observer& observer)
    : loop_(loop), login_(std::move(login)), observer_(observer) {}

void IscsiConnection::connect(const base::Endpoint& portal) {
    assert(context_ == nullptr);
    const PortIdentity& identity = login_.identity;
    const std::string& target = login_.address.target;
    phase_ = Phase::connecting;
    portal_ = portal;
    context_ = iscsi_create_context(identity.initiator.c_str());
    if (context_ == nullptr) return fail({Errc::failed, "there is no memory for a session"});
    iscsi_set_noautoreconnect(context_, 1);
    iscsi_set_isid_random(context_, base::be24(login_.isid, 1), base::be16(login_.isid, 4));
    iscsi_set_session_type(context_, target.empty() ? ISCSI_SESSION_DISCOVERY : ISCSI_SESSION_NORMAL);
    if (!target.empty()) iscsi_set_targetname(context_, target.c_str());
    if (login_.solicited) {
        iscsi_set_immediate_data(context_, ISCSI_IMMEDIATE_DATA_NO);
        iscsi_set_initial_r2t(context_, ISCSI_INITIAL_R2T_YES);
    }
    const auto offer = [&](const ChapCredentials& chap, const std::string& default_user, auto* setter) {
        if (chap.secret.empty()) return;
        setter(context_, (chap.user.empty() ? default_user : chap.user).c_str(), chap.secret.c_str());
    };
    offer(offers_dummy_chap() ? ChapCredentials{"", "this port has no secret"} : identity.chap, identity.initiator,
          iscsi_set_initiator_username_pwd);
    if (!target.empty()) offer(identity.target_chap, target, iscsi_set_target_username_pwd);
    iscsi_set_log_fn(context_, on_log_line);
    iscsi_set_log_level(context_, level_of_login_keys);

    if (const auto started = start_connecting(); !started) return fail(started.error());
    const int socket = iscsi_get_fd(context_);
    fcntl(socket, F_SETFD, FD_CLOEXEC);
    // Once the socket is closed or this process has died, the kernel must not go on sending the writes that it holds.
    const linger discard{1, 0};
    setsockopt(socket, SOL_SOCKET, SO_LINGER, &discard, sizeof discard);
    watch_.emplace(
        loop_, socket, [this] { observer_.on_readable(); }, [this] { observer_.on_writable(); });
    watch_->await_writable();
}

Result<void> IscsiConnection::start_connecting() {
    const auto start = [this](const base::Endpoint& endpoint) {
        return iscsi_connect_async(context_, endpoint.text().c_str(), on_login_step, this) == 0;
    };
    if (login_.address.source.empty()) return start(portal_) ? Result<void>() : login_error();
    const auto listener = LoopbackListener::open();
    if (!listener) return listener.error();
    const auto bound = connect_from(login_.address.source, portal_);
    if (!bound) return bound.error();
    if (!start(listener->endpoint) || dup2(bound->get(), iscsi_get_fd(context_)) < 0) return login_error();
    return {};
}

void IscsiConnection::disconnect(bool orderly) {
    watch_.reset();
    if (context_ == nullptr) return;
    if (const linger no_reset{0, 0}; orderly) {
        setsockopt(iscsi_get_fd(context_), SOL_SOCKET, SO_LINGER, &no_reset, sizeof no_reset);
    }
    iscsi_destroy_context(std::exchange(context_, nullptr));
}

void IscsiConnection::close(bool orderly) {
    disconnect(orderly);
    phase_ = Phase::closed;
}

void IscsiConnection::fail(const Error& reason) {
    if (!failure_) failure_ = reason;
    observer_.on_failed();
}

bool IscsiConnection::has_output() const { return (iscsi_which_events(context_) & POLLOUT) != 0; }

void IscsiConnection::flush() {
    if (failure_ || context_ == nullptr || !has_output()) return;
    service(POLLOUT);
    if (!failure_ && has_output()) await_writable();
}

// libiscsi does not say when the connection has ended, so the socket is asked directly.
bool IscsiConnection::peek_input() {
    char byte = 0;
    const ssize_t received = recv(iscsi_get_fd(context_), &byte, 1, MSG_PEEK | MSG_DONTWAIT);
    if (received < 0 && errno == EAGAIN) return false;
    if (received <= 0) fail({Errc::failed, "the target closed the connection"});
    return received > 0;
}

void IscsiConnection::set_tcp_option(int option, int value) {
    if (context_ != nullptr) setsockopt(iscsi_get_fd(context_), IPPROTO_TCP, option, &value, sizeof value);
}

void IscsiConnection::service(short events) {
    being_served = this;
    const int result = iscsi_service(context_, events);
    being_served = nullptr;
    if (phase_ != Phase::logged_in) {
        if (result != 0 && phase_ != Phase::redirected && phase_ != Phase::refused_chap) fail(login_error());
    } else if (result != 0 || iscsi_is_logged_in(context_) == 0) {
        fail({Errc::failed, "the target ended the session"});
    }
}

void IscsiConnection::on_log_line(int, const char* line) {
    constexpr std::string_view tag = "TargetLoginReply: TargetPortalGroupTag=";
    const std::string_view text = line;
    if (being_served != nullptr && text.starts_with(tag)) {
        const std::string_view rest = text.substr(tag.size());
        being_served->portal_group_ = base::parse_number(rest.substr(0, rest.find(' ')));
    }
}

void IscsiConnection::on_login_step(iscsi_context*, int status, void*, void* connection) {
    IscsiConnection& self = *static_cast<IscsiConnection*>(connection);
    if (self.context_ == nullptr) return;
    if (status == SCSI_STATUS_REDIRECT) {
        self.phase_ = Phase::redirected;
    } else if (status != SCSI_STATUS_GOOD) {
        const Error error = self.login_error();
        if (error.code != Errc::permission || !self.offers_dummy_chap()) return self.fail(error);
        self.phase_ = Phase::refused_chap;
    } else {
        self.phase_ = self.phase_ == Phase::connecting ? Phase::connected : Phase::accepted;
    }
}

void IscsiConnection::advance_login() {
    if (failure_) return;
    if (phase_ == Phase::connected) {
        phase_ = Phase::logging_in;
        if (iscsi_login_async(context_, on_login_step, this) != 0) fail(login_error());
    } else if (phase_ == Phase::redirected) {
        const auto portal = parse_target_address(iscsi_get_target_address(context_));
        if (!portal) return fail(portal.error());
        if (++redirections_ > max_redirections) return fail({Errc::failed, "the target redirects in a circle"});
        disconnect(true);
        connect(*portal);
    } else if (phase_ == Phase::refused_chap) {
        login_.always_offers_chap = false;
        disconnect(true);
        connect(portal_);
    } else if (phase_ == Phase::accepted) {
        iscsi_set_log_level(context_, 0);
        phase_ = Phase::logged_in;
        observer_.on_logged_in();
    }
}

bool IscsiConnection::offers_dummy_chap() const {
    return login_.always_offers_chap && login_.identity.chap.secret.empty() && !login_.address.target.empty();
}

Error IscsiConnection::login_error() const {
    const std::string message = base::printable(base::trimmed(iscsi_get_error(context_)));
    const auto mentions = [&](const char* part) { return message.find(part) != std::string::npos; };
    if (phase_ == Phase::connecting) {
        constexpr std::string_view label = "socket error ";
        const std::size_t at = message.find(label);
        const std::string cause = at == std::string::npos ? message : message.substr(at + label.size());
        return {Errc::failed, fmt::format("cannot reach the portal: {}; check the address, and that the target runs",
                                          cause.substr(0, cause.find('(')))};
    }
    // libiscsi gives the login's status in decimal.
    if (mentions("(513)")) {
        return {Errc::permission, login_.identity.chap.secret.empty()
                                      ? "the target requires CHAP; use a port that has its secret"
                                      : "the target refused the CHAP user or secret; check those of the port"};
    }
    if (mentions("(514)")) {
        return {Errc::permission,
                fmt::format("the target does not admit {}; allow it there", login_.identity.initiator)};
    }
    if (mentions("(515)")) return {Errc::not_found, "the portal has no such target; mpathadm discover lists them"};
    if (mentions("did not return CHAP"))
        return {Errc::permission, "the target did not prove itself; give it its secret"};
    if (mentions("CHAP"))
        return {Errc::permission, "the target's own CHAP user or secret is not the port's; check both"};
    return {Errc::failed, message.empty() ? "the connection ended during the login" : "the login failed: " + message};
}

}  // namespace mpath
