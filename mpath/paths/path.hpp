#pragma once

#include "base/fd.hpp"
#include "mpath/paths/disk_scheduler.hpp"
#include "mpath/paths/path_health.hpp"
#include "mpath/paths/unit_identity.hpp"
#include "mpath/rules/in_doubt_writes.hpp"

namespace mpath {

class Path;

// A path tells its observer whatever concerns the rest of the disk.
class PathObserver {
public:
    virtual ~PathObserver() = default;
    // The path has shown that it leads to the disk, after a login or after a hint that its LUN had changed.
    virtual void on_path_verified(Path& path) = 0;
    // A path has answered TEST UNIT READY, so it may take writes that have been waiting for that.
    virtual void on_path_ready() = 0;
    // The path's session may have ended since it received the unit attention.
    virtual void on_unit_attention(Path& path, const scsi::Sense& attention) = 0;
    virtual void on_access_may_have_changed() = 0;
    virtual void on_deferred_error(const wire::ScsiReply& reply) = 0;
    virtual void on_control_answered(const Path& path, const ControlTransfer& transfer) = 0;
};

// A path is one route to the disk. It logs in, verifies that its LUN is that disk, and does both again when it must.
//
//     down -> connecting -> probing -> identified -> verified
//                              ^                         |
//                              +-- the LUN may be new ---+
//
// Every stage goes back to down when the session ends. A session answers all its commands before the path gets another,
// so in a reply handler the path has either the session that sent the command, or none.
class Path {
public:
    enum class Stage { down, connecting, probing, identified, verified };
    // A path carries no I/O until the port's reservation key is settled on it. Without a key it always is.
    enum class KeyState { needed, registering, settled };

    // The paths of one disk share these objects, which outlive them.
    struct Dependencies {
        DiskScheduler& scheduler;
        const DiskSettings& settings;
        const EventReporter& events;
        UnitIdentity& unit;
        InDoubtWrites& in_doubt;
        PathObserver& observer;
    };

    // The lock keeps other processes from using the path's ISID, until the path is closed.
    Path(std::size_t index, LoginParameters login, base::Fd isid_lock, const Dependencies& disk);

    // The path must be down.
    void connect();
    // Asks what the LUN is. The path carries no I/O until it has shown the same disk again.
    void probe_unit();
    // Puts an identified path into use if it leads to the disk, and ends its session if it does not.
    void verify();
    void close(const Error& reason);

    // From now on, the path carries I/O only on a session that sends data when the target asks for it.
    void require_solicited_writes() { needs_solicited_writes_ = true; }
    bool needs_new_login() const { return needs_solicited_writes_ && session_ && !login_.solicited; }
    // Replaces the session if it needs a new login and is idle. That does not count as a failure of the path.
    void renew_login_if_needed();

    void send_control(wire::ControlCommand command, InitiatorSession::ReplyHandler on_reply);
    // Sends TEST UNIT READY, unless one is in flight already. A faulty path that answers it is restored.
    void test_unit_ready();
    void on_unit_attention(const scsi::Sense& attention);
    void record_reply(TimePoint now) { last_reply_at_ = now; }
    void mark_faulty();

    // The first access state that a new session reports restores a path that had failed.
    void set_access(AluaState access);
    void set_port_group(std::uint16_t group) { port_.group = group; }
    void set_key_state(KeyState state) { key_state_ = state; }
    void set_enabled(bool enabled);
    void reset_failures() { health_.reset_failures(); }

    std::size_t index() const { return index_; }
    std::string name() const { return "p" + std::to_string(index_); }
    std::string label() const { return name() + " (" + address().portal.text() + ")"; }
    const LoginParameters& login() const { return login_; }
    const PathAddress& address() const { return login_.address; }
    // A path that is down has no session.
    InitiatorSession* session() const { return session_.get(); }
    Stage stage() const { return stage_; }
    KeyState key_state() const { return key_state_; }
    const PathHealth& health() const { return health_; }
    // The unit's description and the target port are those of the last probe, and outlast the session.
    const std::optional<UnitInfo>& unit_info() const { return unit_info_; }
    const TargetPortId& port() const { return port_; }
    // The access state is unknown until the present session has reported it.
    std::optional<AluaState> access() const { return access_; }
    TimePoint last_reply_at() const { return last_reply_at_; }
    TimePoint lost_at() const { return lost_at_; }
    TimePoint next_attempt_at() const { return next_attempt_at_; }

    bool is_disabled() const { return disabled_; }
    bool is_closed() const { return closed_; }
    bool is_verified() const { return stage_ == Stage::verified; }
    bool is_testing() const { return testing_; }
    bool is_serving() const { return !disabled_ && access_ && is_active(*access_); }
    // A usable path can take I/O now.
    bool is_usable() const {
        return is_verified() && is_serving() && key_state_ == KeyState::settled && unit_info_->medium &&
               !needs_new_login() && !session_->has_failed();
    }

private:
    void on_probed(UnitInfo info, InDoubtWrites::Sequence asked_at);
    void on_session_ended(const Error& reason);
    void restore();

    std::size_t index_;
    // Each session of the path logs in with the same ISID.
    LoginParameters login_;
    base::Fd isid_lock_;
    Dependencies disk_;
    PathHealth health_;

    std::shared_ptr<InitiatorSession> session_;
    Stage stage_ = Stage::down;
    KeyState key_state_ = KeyState::settled;
    std::optional<UnitInfo> unit_info_;
    TargetPortId port_;
    std::optional<AluaState> access_;

    // Probes are numbered so that only the result of the latest is used.
    std::uint64_t probes_sent_ = 0;
    // Only a session that has matched the disk's size once is believed when it reports another.
    bool has_matched_size_ = false;
    bool needs_solicited_writes_ = false;
    bool renewing_login_ = false;
    bool testing_ = false;
    bool disabled_ = false;
    bool closed_ = false;

    TimePoint last_reply_at_;
    TimePoint lost_at_;
    TimePoint next_attempt_at_;
};

}  // namespace mpath
