#include "tests/sim/cast/path.hpp"

namespace sim {

struct Path::Session {
    // Closes the nexus, but only once no task is left, as the iSCSI layer must.
    void end_if_drained();

    Daemon& daemon;
    Loop& loop;
    std::unique_ptr<stmf::Nexus> nexus;
    std::list<Task> tasks;
    bool open = true;     // The host believes that the session is open.
    bool closed = false;  // The node knows that the session is closed.
};

// A Task carries one request through the framework, and delivers the reply to the host after a delay.
class Path::Task final : public scsi::Task {
public:
    Task(Session& session, const Request& request, Done done)
        : impatient(request.impatient), session_(session), done_(std::move(done)) {
        function = request.function;
        lun = request.lun;
        std::copy(request.cdb.begin(), request.cdb.end(), cdb.begin());
        if (request.in_bytes != 0) direction = scsi::Data::in;
        if (!request.out.empty()) direction = scsi::Data::out;
        expected_bytes = static_cast<std::uint32_t>(request.in_bytes + request.out.size());
        data = base::Buffer::copy_of(request.out);
    }

    void start() {
        if (!done_ || session_.closed) return tell({}, 50us);
        running = true;
        session_.nexus->arrived(*this);
        session_.nexus->submit(*this);
    }

    void abort() {
        if (running) session_.nexus->cancel(*this);
    }

    void complete() override {
        if (!std::exchange(running, false)) world().broken("every command ends", "one ended twice");
        Reply reply{Reply::Fate::answered, status};
        if (status == scsi::Status::check_condition) {
            const base::Bytes fixed = sense.bytes();
            reply.sense = static_cast<std::uint32_t>((fixed[2] & 0x0F) << 16 | base::be16(fixed, 12));
        }
        if (direction == scsi::Data::in) reply.data.assign(data.data(), data.data() + data.size());
        data = {};
        tell(session_.closed ? Reply() : std::move(reply), world().dice.between(20us, 200us));
        if (session_.closed) session_.loop.post([&session = session_] { session.end_if_drained(); });
    }

    // Gives the host the command's outcome. Only the first call has any effect.
    void tell(Reply reply, Duration delay) {
        reply.from = &session_.daemon.process;
        if (done_)
            world().after(delay, [done = std::exchange(done_, nullptr), reply = std::move(reply)] { done(reply); });
    }

    const bool impatient;
    bool running = false;

private:
    World& world() const { return session_.daemon.process.world; }

    Session& session_;
    Done done_;
};

void Path::Session::end_if_drained() {
    if (std::none_of(tasks.begin(), tasks.end(), [](const Task& task) { return task.running; })) nexus.reset();
}

std::string Reply::text() const {
    if (fate != Fate::answered) return fate == Fate::lost ? "no reply" : "given up";
    if (status != scsi::Status::check_condition) return good() ? "GOOD" : fmt::format("status {:02X}h", int(status));
    return fmt::format("{:X}/{:02X}/{:02X}", sense >> 16, sense >> 8 & 0xFF, sense & 0xFF);
}

Path::Path(World& world, Machines& machines, std::size_t host, std::size_t node)
    : world_(world), machines_(machines), host_(host), node_(node) {}

Path::~Path() = default;

std::string Path::target_of(std::size_t node) { return fmt::format("iqn.2026-01.test:node{}", node); }

void Path::send(const Request& request, std::optional<Duration> abort_after, Done done) {
    Daemon* daemon = machines_.daemon(node_);
    const bool logged_in = !sessions_.empty() && sessions_.back().open;
    const bool admits = daemon != nullptr && daemon->serves_hosts && daemon->admits_logins;
    if (!logged_in && (!admits || daemon->process.is_frozen()))
        return world_.after(100us, [done = std::move(done)] { done({}); });
    if (!logged_in) {
        Session& session = sessions_.emplace_back(Session{*daemon, daemon->data.at(world_.dice.below(2))});
        session.loop.receive([this, &session] {
            const std::string name = fmt::format("iqn.2026-01.test:host{}", host_);
            const stmf::Login login{name, name + ",i,0x000000000001", "", target_of(node_)};
            session.nexus = session.daemon.framework->open_nexus(login, session.loop);
        });
    }
    Session& session = sessions_.back();
    Task& task = session.tasks.emplace_back(session, request, std::move(done));
    session.loop.receive([&task] { task.start(); });
    if (abort_after) world_.after(*abort_after, [&session, &task] { session.loop.receive([&task] { task.abort(); }); });
}

void Path::close(Session& session) {
    if (!std::exchange(session.open, false)) return;
    session.loop.receive([&session] {
        session.closed = true;
        for (Task& task : session.tasks) task.abort();
        session.end_if_drained();
    });
}

void Path::replace_session() {
    if (!sessions_.empty()) close(sessions_.back());
}

void Path::daemon_ended_sessions(const Daemon& daemon, bool noticed) {
    for (Session& session : sessions_) {
        if (&session.daemon != &daemon) continue;
        close(session);
        if (daemon.process.is_alive()) continue;
        const Duration delay = noticed ? world_.dice.between(20us, 5ms) : world_.dice.between(1ms, 5s);
        for (Task& task : session.tasks) task.tell({}, delay);
    }
}

void Path::give_up() {
    if (sessions_.empty()) return;
    for (Task& task : sessions_.back().tasks) {
        if (task.impatient) task.tell({Reply::Fate::given_up}, {});
    }
    close(sessions_.back());
}

}  // namespace sim
