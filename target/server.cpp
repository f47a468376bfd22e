#include "target/server.hpp"

#include <cassert>

#include "base/log.hpp"
#include "target/duplicate_initiators.hpp"
#include "target/listeners.hpp"
#include "target/login/login_connection.hpp"
#include "target/loop_sessions.hpp"
#include "target/session_log.hpp"
#include "target/wire/socket_stream.hpp"

namespace target {
namespace {

// At most one session joins an initiator port to a target port (RFC 7143, 4.4.3).
using SessionName = std::tuple<std::string, std::string, std::uint16_t>;

SessionName name_of(const stmf::Login& identity) {
    return {identity.initiator_port, identity.target, identity.port_tag};
}

}  // namespace

// Accepts connections, runs their logins, and hands each to the data loop of its session. Logins and the list of
// sessions live on the control loop, so neither needs a lock.
class Server::Impl final : private LoginConnection::Owner {
public:
    Impl(stmf::Ports& ports, base::EventLoop& control, std::vector<base::EventLoop*> data, Limits limits)
        : control_(control),
          limits_(limits),
          listeners_(control, limits.idle_time, std::bind_front(&Impl::accepted, this)) {
        assert(limits.sessions + limits.discovery_sessions < 0xFFFF);
        if (data.empty()) data.push_back(&control);
        const LoopSessions::Events events{
            [this](std::uint16_t handle) { control_.post([this, handle] { ended(handle); }); },
            [this](const stmf::Login& sender) { control_.post([this, sender] { end_sessions_of(sender); }); },
            [this](std::uint16_t handle) { control_.post([this, handle] { displaced(handle); }); }};
        for (base::EventLoop* loop : data) {
            data_loops_.push_back({loop, std::make_unique<LoopSessions>(*loop, ports, limits.idle_time, events)});
        }
    }

    base::Result<void> configure(Settings settings) {
        if (stopping_) return base::Error{base::Errc::busy, "the daemon is stopping; try again once it has restarted"};
        if (settings_index_ && settings == settings_) return {};
        auto settings_index = std::make_shared<const SettingsIndex>(settings);
        std::vector<base::Endpoint> portals = settings_index->portals();
        std::erase_if(portals, [&](const base::Endpoint& portal) { return !settings.is_available(portal); });
        if (auto listening = listeners_.listen_on(portals); !listening) return listening;
        settings_ = std::move(settings);
        settings_index_ = settings_index;
        for (const DataLoop& data_loop : data_loops_) {
            data_loop.post([settings_index](LoopSessions& sessions) { sessions.configure(settings_index); });
        }
        return {};
    }

    void shut_down(std::function<void()> done) {
        stopping_ = true;
        stop_callbacks_.push_back(std::move(done));
        listeners_.close();
        while (!logins_.empty()) closed(*logins_.front().connection);
        if (sessions_.empty()) return control_.post([this] { report_stopped(); });
        for (const auto& [handle, record] : sessions_) post_to_session(handle, &LoopSessions::drain);
        stop_timer_ = control_.after(limits_.drain_time, [this] {
            for (const auto& [handle, record] : sessions_) post_to_session(handle, &LoopSessions::end);
            stop_timer_ = control_.after(limits_.drain_time / 5, [this] {
                base::log::warning("stopping while {} sessions still wait for a backing store", sessions_.size());
                report_stopped();
            });
        });
    }

    void disconnect(const std::string& host) {
        for (const auto& [name, handle] : handles_) {
            const std::string& port = std::get<0>(name);
            if (scsi::configured_name(port.substr(0, port.find(','))) == host)
                post_to_session(handle, &LoopSessions::end);
        }
    }

    std::vector<std::string> problems() const { return duplicate_initiators_.problems(control_.now()); }

private:
    // The control loop's view of one data loop. It touches `sessions` only through post().
    struct DataLoop {
        base::EventLoop* loop;
        std::unique_ptr<LoopSessions> sessions;
        std::size_t session_count = 0;

        void post(std::function<void(LoopSessions&)> work) const {
            loop->post([to = sessions.get(), work = std::move(work)] { work(*to); });
        }
    };

    struct PendingLogin {
        std::unique_ptr<LoginConnection> connection;
        base::Handle deadline;
    };

    struct SessionRecord {
        DataLoop* data_loop;
        base::Endpoint remote;
        // A discovery session has no name, since no later login reinstates it.
        std::optional<SessionName> name;
        // The successor is a login of the same name, which waits for this session to end.
        LoginConnection* successor = nullptr;
    };

    void accepted(base::Fd socket, base::Endpoint local, base::Endpoint remote) {
        // Closing the oldest, not the newest, keeps silent connections from locking real hosts out.
        if (logins_.size() >= limits_.logins) give_up_on(*logins_.front().connection, "too many others are waiting");
        std::unique_ptr<ByteStream> stream = open_stream(control_, std::move(socket));
        if (!stream) return;
        LoginConnection::Owner& owner = *this;
        auto connection = std::make_unique<LoginConnection>(owner, std::move(stream),
                                                            LoginPhase(std::move(local), std::move(remote)));
        base::Handle deadline = control_.after(
            limits_.login_time, [this, late = connection.get()] { give_up_on(*late, "it took too long"); });
        logins_.push_back({std::move(connection), std::move(deadline)});
    }

    void give_up_on(LoginConnection& connection, std::string_view why) {
        base::log::limited(base::log::Level::warning, "closed the unfinished login from {}: {}",
                           connection.login().result().remote.text(), why);
        closed(connection);
    }

    const SettingsIndex& settings_index() const override { return *settings_index_; }

    void closed(LoginConnection& connection) override {
        const auto named = handles_.find(name_of(connection.login().result().identity));
        if (named != handles_.end()) {
            SessionRecord& record = sessions_.at(named->second);
            if (record.successor == &connection) record.successor = nullptr;
        }
        logins_.erase(std::find_if(logins_.begin(), logins_.end(),
                                   [&](const PendingLogin& each) { return each.connection.get() == &connection; }));
    }

    void negotiated(LoginConnection& connection) override {
        if (auto allowed = connection.login().check_access(*settings_index_); !allowed) {
            return connection.refuse(allowed.error());
        }
        const LoginResult& login = connection.login().result();
        const auto existing = handles_.find(name_of(login.identity));
        if (login.session_handle != 0) {
            if (existing == handles_.end() || existing->second != login.session_handle) {
                return connection.refuse({LoginStatus::no_such_session, "it asks to join a session that is not there"});
            }
            return hand_over(connection, existing->second, &LoopSessions::join);
        }
        if (existing == handles_.end()) return open_session(connection);

        // The old session must be gone, with all of its tasks, before the new one begins (RFC 7143, 6.3.5).
        SessionRecord& old = sessions_.at(existing->second);
        if (old.successor != nullptr) give_up_on(*old.successor, "a newer login of the same session came");
        old.successor = &connection;
        post_to_session(existing->second, &LoopSessions::replace);
    }

    void displaced(std::uint16_t handle) {
        const SessionRecord& old = sessions_.at(handle);
        if (old.successor == nullptr) return;
        const LoginResult& login = old.successor->login().result();
        log_displacement(login, old.remote);
        duplicate_initiators_.note(login.identity, old.remote.address, login.remote.address, control_.now());
    }

    void open_session(LoginConnection& connection) {
        const LoginResult& login = connection.login().result();
        const bool full = login.is_discovery() ? sessions_.size() - handles_.size() >= limits_.discovery_sessions
                                               : handles_.size() >= limits_.sessions;
        if (full) return connection.refuse({LoginStatus::out_of_resources, "there are too many sessions"});

        do {
            ++last_handle_;
        } while (last_handle_ == 0 || sessions_.contains(last_handle_));
        DataLoop& data_loop =
            *std::min_element(data_loops_.begin(), data_loops_.end(),
                              [](const DataLoop& a, const DataLoop& b) { return a.session_count < b.session_count; });
        SessionRecord& record = sessions_[last_handle_] = {&data_loop, login.remote};
        if (!login.is_discovery()) {
            ++data_loop.session_count;
            record.name = name_of(login.identity);
            handles_[*record.name] = last_handle_;
        }
        hand_over(connection, last_handle_, &LoopSessions::open);
    }

    // Moves the connection's socket to the session's data loop, where `take` receives it.
    void hand_over(LoginConnection& connection, std::uint16_t handle,
                   void (LoopSessions::*take)(std::uint16_t, base::Fd, LoginResult)) {
        log_login(connection.login().result());
        sessions_.at(handle).data_loop->post([handle, take, socket = std::make_shared<base::Fd>(connection.release()),
                                              login = connection.login().result()](LoopSessions& sessions) {
            (sessions.*take)(handle, std::move(*socket), login);
        });
        closed(connection);
    }

    void post_to_session(std::uint16_t handle, void (LoopSessions::*act)(std::uint16_t)) {
        sessions_.at(handle).data_loop->post([handle, act](LoopSessions& sessions) { (sessions.*act)(handle); });
    }

    void end_sessions_of(const stmf::Login& host) {
        const std::string its_ports = host.initiator + ",";
        for (const auto& [name, handle] : handles_) {
            if (std::get<0>(name).starts_with(its_ports) && std::get<1>(name) == host.target) {
                post_to_session(handle, &LoopSessions::end);
            }
        }
    }

    void ended(std::uint16_t handle) {
        const SessionRecord record = std::move(sessions_.extract(handle).mapped());
        if (record.name) {
            --record.data_loop->session_count;
            handles_.erase(*record.name);
        }
        if (record.successor != nullptr) negotiated(*record.successor);
        if (stopping_ && sessions_.empty()) report_stopped();
    }

    void report_stopped() {
        stop_timer_.reset();
        for (const auto& done : std::exchange(stop_callbacks_, {})) done();
    }

    base::EventLoop& control_;
    const Limits limits_;
    Settings settings_;
    std::shared_ptr<const SettingsIndex> settings_index_;
    std::vector<DataLoop> data_loops_;
    Listeners listeners_;
    // The oldest login comes first.
    std::list<PendingLogin> logins_;
    // A session's handle is its TSIH.
    std::unordered_map<std::uint16_t, SessionRecord> sessions_;
    std::map<SessionName, std::uint16_t> handles_;
    DuplicateInitiators duplicate_initiators_;
    std::uint16_t last_handle_ = 0;
    bool stopping_ = false;
    std::vector<std::function<void()>> stop_callbacks_;
    base::Handle stop_timer_;
};

Server::Server(stmf::Ports& ports, base::EventLoop& control, std::vector<base::EventLoop*> data, Limits limits)
    : impl_(std::make_unique<Impl>(ports, control, std::move(data), limits)) {}

Server::~Server() = default;

base::Result<void> Server::configure(Settings settings) { return impl_->configure(std::move(settings)); }

void Server::disconnect(const std::string& host) { impl_->disconnect(host); }

std::vector<std::string> Server::problems() const { return impl_->problems(); }

void Server::shut_down(std::function<void()> done) { impl_->shut_down(std::move(done)); }

}  // namespace target
