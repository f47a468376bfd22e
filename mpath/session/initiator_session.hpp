#pragma once

#include <sys/uio.h>

#include <list>

#include "mpath/rules/analysis.hpp"
#include "mpath/session/iscsi_connection.hpp"
#include "mpath/wire/commands.hpp"

struct scsi_task;

namespace mpath {

// A task is one SCSI command. Its data lies in the sender's memory, which must stay valid until `on_reply`.
class InitiatorTask {
public:
    virtual ~InitiatorTask() = default;
    virtual void on_reply(const wire::ScsiReply& reply) = 0;

    wire::CdbBuffer cdb{};
    base::MutableBytes in;
    base::Bytes out;
};

// This is what a command moved that was neither a READ nor a WRITE.
struct ControlTransfer {
    bool is_write = false;
    std::size_t bytes = 0;
};

// The session sends SCSI commands over one iSCSI connection, and gives each exactly one reply. It never reconnects.
// It belongs to its loop's thread, and never calls back from inside a call.
class InitiatorSession final : public std::enable_shared_from_this<InitiatorSession>,
                               private IscsiConnection::Observer,
                               private base::Job {
public:
    struct Callbacks {
        std::function<void()> logged_in;
        // The error is Errc::permission if CHAP failed. Commands in flight are answered as lost after this call.
        std::function<void(const Error&)> ended;
        // This is called for each unit attention that makes `send_control` repeat its command.
        std::function<void(const scsi::Sense&)> attention;
        // This is called before the reply that carries the deferred error, whichever command that reply is for.
        std::function<void(const wire::ScsiReply&)> deferred_error;
        // This is called for each command of `send_control` that succeeds.
        std::function<void(const ControlTransfer&)> control_answered;
    };
    using ReplyHandler = std::function<void(const wire::ScsiReply&, base::Bytes data)>;
    using TargetsHandler = std::function<void(const std::vector<PathAddress>&)>;

    static std::shared_ptr<InitiatorSession> start(base::EventLoop& loop, LoginParameters login, Callbacks callbacks);
    InitiatorSession(base::EventLoop& loop, LoginParameters login, Callbacks callbacks);

    void send(std::uint16_t lun, InitiatorTask& task);
    // Later commands are held back until a barrier is answered or throttle-time has passed, so that none can take a
    // unit attention from it while the target waits for its data. The session must be idle.
    void send_as_barrier(std::uint16_t lun, InitiatorTask& task);
    // Sends the command, and sends it again after each unit attention.
    void send_control(std::uint16_t lun, wire::ControlCommand command, ReplyHandler on_reply);
    void reset_unit(std::uint16_t lun, std::function<void(bool succeeded)> done);
    // Sends SendTargets. The addresses that it gives all have LUN 0.
    void list_targets(TargetsHandler on_targets);

    // The owner must call this regularly. It pings a silent target, and ends a session that has stopped answering.
    void check_timeouts(const DiskSettings& settings);
    // Ends the session in a later turn of the loop.
    void fail(const Error& reason) { connection_.fail(reason); }
    // Works like `fail`, but first logs out, unless a caller's data is in flight. It waits up to 1 s for the target.
    void log_out(const Error& reason);

    // From then on the session sends nothing, and delivers no reply until it has ended.
    bool has_failed() const { return connection_.failure() || logout_reason_; }
    bool is_idle() const { return in_flight_.empty(); }
    bool has_barrier() const { return has_barrier_; }
    Duration oldest_command_age(TimePoint now) const {
        return in_flight_.empty() ? Duration() : now - in_flight_.front().sent_at;
    }
    const LoginParameters& login() const { return connection_.login(); }
    std::optional<std::uint16_t> portal_group() const { return connection_.portal_group(); }

private:
    class ControlTask;

    // A slot holds what the session knows of one task. Slots are reused, so that the session allocates none per task.
    struct TaskSlot {
        InitiatorSession* session = nullptr;
        InitiatorTask* task = nullptr;
        // The slot owns the task if the session made it, as for a control command or a reset.
        std::unique_ptr<InitiatorTask> owned_task;
        // A reset has no libiscsi task.
        scsi_task* libiscsi_task = nullptr;
        // libiscsi promises that its scsi_iovec has the layout of an iovec.
        iovec data{};
        TimePoint sent_at;
        wire::ScsiReply reply;
        std::list<TaskSlot>::iterator position;
    };

    // libiscsi's callbacks only record their results, which the session acts on once libiscsi has returned.
    static void on_task_done(iscsi_context*, int status, void* result, void* task_slot);

    void on_readable() override;
    void on_writable() override;
    void on_logged_in() override;
    void on_failed() override;
    // Ends the session after a failure, when libiscsi is no longer on the stack.
    void run() override;

    TaskSlot& allocate_slot(InitiatorTask& task);
    void submit(std::uint16_t lun, TaskSlot& slot);
    void lift_barrier();
    void deliver_replies();
    void complete(TaskSlot& slot, wire::ScsiReply reply);

    base::EventLoop& loop_;
    IscsiConnection connection_;
    Callbacks callbacks_;

    // The oldest task in flight comes first.
    std::list<TaskSlot> in_flight_;
    std::list<TaskSlot> free_slots_;
    std::vector<TaskSlot*> answered_;
    bool has_barrier_ = false;
    // Each task that waits behind the barrier is kept with its LUN.
    std::vector<std::pair<std::uint16_t, TaskSlot*>> behind_barrier_;

    TargetsHandler on_targets_;
    std::optional<std::vector<PathAddress>> targets_;

    TimePoint last_input_at_;
    std::optional<TimePoint> ping_sent_at_;
    std::optional<Error> logout_reason_;
    base::Handle logout_timer_;
    // The session keeps itself alive from its failure until `run` has answered every task.
    std::shared_ptr<InitiatorSession> self_while_ending_;
};

}  // namespace mpath
