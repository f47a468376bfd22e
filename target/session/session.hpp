#pragma once

#include "target/session/logouts.hpp"
#include "target/session/task_management.hpp"

namespace target {

// An iSCSI session in its full feature phase, on one loop. It passes each PDU from its connections to the part that
// deals with it, and decides when the session ends. A discovery session has no nexus.
//
// A READ goes from Connection::readable() through pdu_began() and pdu_ended() to the TaskSet, which submits it to the
// stmf::Nexus in stmf/path/host_nexus.cpp. It comes back through IscsiTask::complete(), which queues the reply, and
// make_progress() sends that.
//
// However the session ends, it first waits for all of its tasks and then destroys its nexus. Only after that does it
// answer a logout or tell its owner, so nothing of it can act once a successor does.
class Session final : private Connection::Owner, private base::Job {
public:
    class Owner {
    public:
        virtual ~Owner() = default;
        // Asks for every session between this host and this target to be ended, after a TARGET COLD RESET.
        virtual void cold_reset(const stmf::Login& sender) = 0;
        // The session may be destroyed once this call has returned.
        virtual void ended(Session& session) = 0;
    };

    Session(Owner& owner, LoopResources& resources, std::uint16_t handle, const LoginResult& login,
            std::unique_ptr<stmf::Nexus> nexus);

    // Adds a connection and answers its login. One with the id of another takes its place (RFC 7143, 6.3.4).
    void add(std::unique_ptr<ByteStream> stream, LoginResult login);
    // Drops the connections and aborts every task.
    void end();
    // Takes no more commands, and ends once those that are running have been answered.
    void drain();
    void end_if_no_longer_served();
    void check_liveness();
    bool is_held_by_host();
    // Gives the session up after its loop has stopped. Returns false if the framework still holds some of its tasks, in
    // which case the session must never be freed.
    bool abandon();

    std::uint16_t handle() const { return handle_; }

private:
    // The state only ever moves down this list.
    enum class State {
        active,
        // The session takes no more commands, but still answers those that are running.
        draining,
        // The session has aborted its tasks, and waits for them to end.
        ending,
        ended,
    };

    // The parts that only a normal session has, and only until its nexus is lost.
    struct ScsiLayer {
        ScsiLayer(Session& session, std::unique_ptr<stmf::Nexus> opened);

        std::unique_ptr<stmf::Nexus> nexus;
        TaskSet tasks;
        TaskManagement management;
    };

    void batch_began() override { in_batch_ = true; }
    void pdu_began(Connection& connection, const Header& header) override;
    void pdu_ended(Connection& connection, const Header& header, bool intact) override;
    void batch_ended() override;
    void wake() override;
    void run() override;

    bool admit(const Header& header);
    void on_request(Connection& connection, const Header& header);
    void on_logout(Connection& connection, const Header& header);

    void stop(State state);
    void abort_tasks_of(const Connection& connection);
    void finish_cold_reset();
    void make_progress();
    void remove_closed_connections();
    void open_joining_connections();
    bool has_tasks() const { return scsi_ && !(scsi_->tasks.empty() && scsi_->management.empty()); }

    Owner& owner_;
    LoopResources& resources_;
    const std::uint16_t handle_;
    const stmf::Login identity_;
    const Parameters parameters_;
    CommandWindow window_;
    std::list<Connection> connections_;
    std::optional<ScsiLayer> scsi_;
    Logouts logouts_;
    State state_ = State::active;
    // make_progress() is running or is about to, so wake() need not post the session to its loop.
    bool in_batch_ = false;
    // Something has changed since make_progress() last looked.
    bool woken_ = false;
    bool posted_ = false;
};

}  // namespace target
