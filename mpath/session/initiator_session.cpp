#include "mpath/session/initiator_session.hpp"

#include <iscsi/iscsi.h>
#include <iscsi/scsi-lowlevel.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <poll.h>

#include <cassert>

#include "base/strings/text.hpp"
#include "scsi/command.hpp"
#include "scsi/lun.hpp"

namespace mpath {
namespace {

// libiscsi copies the number into the first two bytes of the PDU's LUN field.
int wire_lun(std::uint16_t lun) { return static_cast<int>(scsi::encode_lun(lun) >> 48); }

Error session_error(std::string text) { return {Errc::failed, std::move(text)}; }

// libiscsi sends each command by itself. While a batch of replies is delivered, TCP_CORK lets the commands that follow
// them share packets, but few enough that the target is not kept waiting.
class TcpCork {
public:
    TcpCork(IscsiConnection& connection, std::size_t replies)
        : connection_(connection), is_corked_(replies >= replies_per_packet) {
        set(TCP_CORK, 1);
    }
    ~TcpCork() { set(TCP_CORK, 0); }

    void count_reply() {
        // Setting TCP_NODELAY pushes out what the corked socket holds.
        if (replies_++ % replies_per_packet == 0 && replies_ > 1) set(TCP_NODELAY, 1);
    }

private:
    static constexpr std::size_t replies_per_packet = 8;

    void set(int option, int value) const {
        if (is_corked_) connection_.set_tcp_option(option, value);
    }

    IscsiConnection& connection_;
    const bool is_corked_;
    std::size_t replies_ = 0;
};

// This task stands for a LOGICAL UNIT RESET, so that the reset is timed and answered like a command.
class ResetTask final : public InitiatorTask {
public:
    explicit ResetTask(std::function<void(bool)> done) : done_(std::move(done)) {}
    void on_reply(const wire::ScsiReply& reply) override { done_(reply.good()); }

private:
    std::function<void(bool)> done_;
};

}  // namespace

// This task owns a control command and the buffer for its data, and repeats the command if it did not run.
class InitiatorSession::ControlTask final : public InitiatorTask {
public:
    ControlTask(InitiatorSession& session, std::uint16_t lun, wire::ControlCommand command, ReplyHandler handler)
        : session_(session), lun_(lun), command_(std::move(command)), handler_(std::move(handler)) {
        data_.resize(command_.answer_bytes);
        cdb = command_.cdb;
        in = data_;
        out = command_.parameters;
    }

    static void send(std::unique_ptr<ControlTask> task) {
        ControlTask& self = *task;
        TaskSlot& slot = self.session_.allocate_slot(self);
        slot.owned_task = std::move(task);
        self.session_.submit(self.lun_, slot);
    }

    void on_reply(const wire::ScsiReply& reply) override {
        constexpr unsigned max_repeats = 16;
        if ((!reply.is_attention() && !reply.deferred) || repeats_ == max_repeats) {
            const std::size_t size = reply.good() ? data_.size() - std::min(reply.missing_bytes, data_.size()) : 0;
            if (reply.good() && session_.callbacks_.control_answered) {
                session_.callbacks_.control_answered({!out.empty(), size + out.size()});
            }
            return handler_(reply, base::Bytes(data_).first(size));
        }
        auto again = std::make_unique<ControlTask>(session_, lun_, std::move(command_), std::move(handler_));
        again->repeats_ = repeats_ + 1;
        send(std::move(again));
        if (reply.is_attention() && session_.callbacks_.attention) session_.callbacks_.attention(reply.sense);
    }

private:
    InitiatorSession& session_;
    std::uint16_t lun_;
    wire::ControlCommand command_;
    ReplyHandler handler_;
    base::ByteVector data_;
    unsigned repeats_ = 0;
};

InitiatorSession::InitiatorSession(base::EventLoop& loop, LoginParameters login, Callbacks callbacks)
    : loop_(loop),
      connection_(loop, std::move(login), *this),
      callbacks_(std::move(callbacks)),
      last_input_at_(loop.now()) {}

std::shared_ptr<InitiatorSession> InitiatorSession::start(base::EventLoop& loop, LoginParameters login,
                                                          Callbacks callbacks) {
    auto session = std::make_shared<InitiatorSession>(loop, std::move(login), std::move(callbacks));
    session->connection_.open();
    return session;
}

void InitiatorSession::on_logged_in() { std::exchange(callbacks_.logged_in, nullptr)(); }

void InitiatorSession::send(std::uint16_t lun, InitiatorTask& task) { submit(lun, allocate_slot(task)); }

void InitiatorSession::send_as_barrier(std::uint16_t lun, InitiatorTask& task) {
    assert(is_idle());
    send(lun, task);
    has_barrier_ = true;
}

void InitiatorSession::lift_barrier() {
    has_barrier_ = false;
    for (const auto& [lun, slot] : std::exchange(behind_barrier_, {})) submit(lun, *slot);
}

void InitiatorSession::send_control(std::uint16_t lun, wire::ControlCommand command, ReplyHandler on_reply) {
    ControlTask::send(std::make_unique<ControlTask>(*this, lun, std::move(command), std::move(on_reply)));
}

InitiatorSession::TaskSlot& InitiatorSession::allocate_slot(InitiatorTask& task) {
    if (free_slots_.empty()) free_slots_.emplace_back();
    const auto slot = free_slots_.begin();
    in_flight_.splice(in_flight_.end(), free_slots_, slot);
    slot->session = this;
    slot->task = &task;
    slot->sent_at = loop_.now();
    slot->position = slot;
    return *slot;
}

void InitiatorSession::submit(std::uint16_t lun, TaskSlot& slot) {
    if (logout_reason_) return;
    if (!connection_.is_logged_in()) return fail(session_error("the session is not logged in"));
    if (has_barrier_) {
        behind_barrier_.emplace_back(lun, &slot);
        return;
    }
    InitiatorTask& task = *slot.task;
    const bool writes = !task.out.empty();
    const base::Bytes data = writes ? task.out : task.in;
    const int direction = data.empty() ? SCSI_XFER_NONE : writes ? SCSI_XFER_WRITE : SCSI_XFER_READ;
    slot.libiscsi_task = scsi_create_task(static_cast<int>(scsi::cdb_length(task.cdb[0])), task.cdb.data(), direction,
                                          static_cast<int>(data.size()));
    if (slot.libiscsi_task == nullptr) return fail(session_error("there is no memory for a command"));
    slot.data = {const_cast<std::uint8_t*>(data.data()), data.size()};
    auto* vector = reinterpret_cast<scsi_iovec*>(&slot.data);
    if (!data.empty()) (writes ? scsi_task_set_iov_out : scsi_task_set_iov_in)(slot.libiscsi_task, vector, 1);

    iscsi_context* const context = connection_.context();
    if (iscsi_scsi_command_async(context, wire_lun(lun), slot.libiscsi_task, on_task_done, nullptr, &slot) != 0) {
        return fail(session_error(base::printable(iscsi_get_error(context))));
    }
    connection_.flush();
}

void InitiatorSession::reset_unit(std::uint16_t lun, std::function<void(bool)> done) {
    auto reset = std::make_unique<ResetTask>(std::move(done));
    TaskSlot& slot = allocate_slot(*reset);
    slot.owned_task = std::move(reset);
    if (logout_reason_) return;
    const bool is_queued =
        connection_.is_logged_in() && iscsi_task_mgmt_async(connection_.context(), wire_lun(lun), ISCSI_TM_LUN_RESET,
                                                            UINT32_MAX, 0, on_task_done, &slot) == 0;
    if (!is_queued) return fail(session_error("a reset could not be sent"));
    connection_.flush();
}

void InitiatorSession::list_targets(TargetsHandler on_targets) {
    on_targets_ = std::move(on_targets);
    const auto on_list = [](iscsi_context*, int status, void* list, void* session) {
        InitiatorSession& self = *static_cast<InitiatorSession*>(session);
        if (status != SCSI_STATUS_GOOD) return self.fail(session_error("the portal did not list its targets"));
        std::vector<PathAddress>& found = self.targets_.emplace();
        for (auto* target = static_cast<iscsi_discovery_address*>(list); target != nullptr; target = target->next) {
            if (target->portals == nullptr) found.push_back({self.login().address.portal, target->target_name});
            for (auto* portal = target->portals; portal != nullptr; portal = portal->next) {
                const auto endpoint = parse_target_address(portal->portal);
                if (endpoint) found.push_back({*endpoint, target->target_name});
            }
        }
        std::reverse(found.begin(), found.end());
    };
    if (iscsi_discovery_async(connection_.context(), on_list, this) != 0) return fail(connection_.login_error());
    connection_.flush();
}

void InitiatorSession::log_out(const Error& reason) {
    if (has_failed()) return;
    const bool carries_data =
        std::any_of(in_flight_.begin(), in_flight_.end(), [](const TaskSlot& slot) { return !slot.owned_task; });
    if (carries_data || !connection_.is_logged_in()) return fail(reason);
    logout_reason_ = reason;
    logout_timer_ = loop_.after(std::chrono::seconds(1), [self = shared_from_this(), reason] { self->fail(reason); });
    const auto on_response = [](iscsi_context*, int, void*, void* session) {
        InitiatorSession& self = *static_cast<InitiatorSession*>(session);
        self.fail(*self.logout_reason_);
    };
    if (iscsi_logout_async(connection_.context(), on_response, this) != 0) return fail(reason);
    connection_.flush();
}

void InitiatorSession::on_task_done(iscsi_context*, int status, void* result, void* task_slot) {
    TaskSlot& slot = *static_cast<TaskSlot*>(task_slot);
    if (status >= SCSI_STATUS_CANCELLED) return slot.session->fail(session_error("the connection was lost"));
    slot.reply = {false, static_cast<scsi::Status>(status)};
    if (const scsi_task* task = slot.libiscsi_task) {
        if (status == SCSI_STATUS_CHECK_CONDITION) {
            const scsi_sense& sense = task->sense;
            slot.reply.sense = {static_cast<std::uint8_t>(sense.key), static_cast<std::uint8_t>(sense.ascq >> 8),
                                static_cast<std::uint8_t>(sense.ascq)};
            slot.reply.deferred = wire::is_deferred(sense.error_type);
        }
        if (task->residual_status == SCSI_RESIDUAL_UNDERFLOW) slot.reply.missing_bytes = task->residual;
        if (task->residual_status == SCSI_RESIDUAL_OVERFLOW) slot.reply.excess_bytes = task->residual;
    } else if (*static_cast<std::uint32_t*>(result) != ISCSI_TMR_FUNC_COMPLETE) {
        slot.reply.status = scsi::Status::busy;
    }
    slot.session->answered_.push_back(&slot);
}

void InitiatorSession::on_writable() {
    const auto self = shared_from_this();
    if (connection_.is_connecting()) connection_.service(POLLOUT);
    connection_.advance_login();
    connection_.flush();
    deliver_replies();
}

// libiscsi may read only one PDU per call, so it is called until the input runs out.
void InitiatorSession::on_readable() {
    const auto self = shared_from_this();
    if (connection_.is_connecting()) return on_writable();
    last_input_at_ = loop_.now();
    constexpr int max_pdus = 64;
    for (int pdus = 0; pdus < max_pdus && !connection_.failure(); ++pdus) {
        const std::size_t answered_before = answered_.size();
        connection_.service(POLLIN);
        connection_.advance_login();
        if (connection_.failure() || connection_.is_connecting()) return;
        if (answered_.size() > answered_before) {
            deliver_replies();
            // Commands that were sent during this call are unlikely to have a reply yet, so a read would be wasted.
            if (in_flight_.empty() || in_flight_.front().sent_at >= last_input_at_) break;
        } else if (!connection_.peek_input()) {
            break;
        }
    }
    connection_.flush();
    deliver_replies();
}

void InitiatorSession::deliver_replies() {
    if (targets_ && on_targets_) std::exchange(on_targets_, nullptr)(*targets_);
    TcpCork cork(connection_, answered_.size());
    while (!answered_.empty() && !has_failed()) {
        cork.count_reply();
        TaskSlot& slot = *answered_.front();
        // A write can be refused while libiscsi still has some of its data to send, and the data must stay until then.
        if (!slot.reply.good() && !slot.task->out.empty() && connection_.has_output()) {
            return connection_.await_writable();
        }
        answered_.erase(answered_.begin());
        if (reports_lost_write(slot.reply) && callbacks_.deferred_error) callbacks_.deferred_error(slot.reply);
        complete(slot, slot.reply);
    }
}

// The reply is a copy because the task may send another command, which reuses the slot.
void InitiatorSession::complete(TaskSlot& slot, wire::ScsiReply reply) {
    if (slot.libiscsi_task != nullptr) scsi_free_scsi_task(std::exchange(slot.libiscsi_task, nullptr));
    const std::unique_ptr<InitiatorTask> owned_task = std::move(slot.owned_task);
    free_slots_.splice(free_slots_.begin(), in_flight_, slot.position);
    if (has_barrier_) lift_barrier();
    slot.task->on_reply(reply);
}

void InitiatorSession::check_timeouts(const DiskSettings& settings) {
    if (has_failed()) return;
    const TimePoint now = loop_.now();
    if (!connection_.is_logged_in() || on_targets_) {
        if (now - last_input_at_ > settings.path_timeout) {
            fail(session_error("the portal does not answer; check the network"));
        }
        return;
    }
    if (has_barrier_ && oldest_command_age(now) > settings.throttle_time) lift_barrier();
    SessionActivity activity{oldest_command_age(now), now - last_input_at_};
    if (ping_sent_at_) activity.unanswered_ping = now - *ping_sent_at_;
    switch (watchdog_action(activity, settings)) {
        case WatchdogAction::none: return;
        case WatchdogAction::path_dead: return fail(session_error("the target stopped answering"));
        case WatchdogAction::command_stuck: return fail(session_error("a command took longer than io-timeout"));
        case WatchdogAction::ping: break;
    }
    ping_sent_at_ = now;
    const auto on_nop_in = [](iscsi_context*, int, void*, void* session) {
        static_cast<InitiatorSession*>(session)->ping_sent_at_.reset();
    };
    iscsi_nop_out_async(connection_.context(), on_nop_in, nullptr, 0, this);
    connection_.flush();
}

void InitiatorSession::on_failed() {
    if (self_while_ending_) return;
    self_while_ending_ = shared_from_this();
    loop_.post(*this);
}

void InitiatorSession::run() {
    assert(has_failed());
    // An idle session is closed in order, so that the target does not log its end as an error.
    connection_.close(is_idle());
    logout_timer_.reset();
    on_targets_ = nullptr;
    const Callbacks callbacks = std::exchange(callbacks_, {});
    for (const TaskSlot* slot : answered_) {
        if (reports_lost_write(slot->reply) && callbacks.deferred_error) callbacks.deferred_error(slot->reply);
    }
    if (callbacks.ended) callbacks.ended(logout_reason_.value_or(*connection_.failure()));
    while (!answered_.empty()) {
        TaskSlot& slot = *answered_.back();
        answered_.pop_back();
        complete(slot, slot.reply);
    }
    while (!in_flight_.empty()) complete(in_flight_.front(), {.lost = true});
    const auto self = std::move(self_while_ending_);
}

}  // namespace mpath
