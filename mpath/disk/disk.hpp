#pragma once

#include "mpath/disk/disk_opener.hpp"
#include "mpath/disk/disk_options.hpp"
#include "mpath/disk/failover_controller.hpp"
#include "mpath/disk/failover_detector.hpp"
#include "mpath/disk/lost_write_recovery.hpp"
#include "mpath/disk/reservations.hpp"
#include "mpath/io/io_queue.hpp"
#include "mpath/paths/path_checker.hpp"

namespace mpath {

// A disk is one logical unit behind several paths. This class owns the parts that do the work, passes each call and
// each path's news to the part that it concerns, and runs the parts in order. It belongs to the client's thread.
class Disk final : public std::enable_shared_from_this<Disk>, private PathObserver {
public:
    // The function lists the client's open disks, among which are those of this disk's LU group.
    using ListDisks = std::function<std::vector<std::shared_ptr<Disk>>()>;

    Disk(base::EventLoop& loop, std::string name, PortIdentity identity, DiskOptions options, ListDisks list_disks);

    void open(base::Done<> done);
    // I/O that is under way, or is submitted later, fails with ESHUTDOWN.
    void close();
    void submit(DiskIo& io);

    const std::string& name() const { return name_; }
    const PortIdentity& identity() const { return identity_; }
    const wire::MediumInfo& medium() const { return *unit_.medium(); }
    bool is_open() const { return !closed_ && !on_open_; }
    bool is_closed() const { return closed_; }
    // A disk that is closed has sessions until they have logged out.
    bool has_sessions() const { return paths_.has_session() || recovery_.has_session(); }
    // A stalled disk holds I/O that waits for a path, for a retry, or for the end of a lost write.
    bool is_stalled() const { return queue_.is_stalled(); }
    const DiskSettings& settings() const { return options_.settings; }
    const std::string& id() const { return unit_.info().identification.unit; }
    const PathSet& paths() const { return paths_; }
    DiskReport report() const;
    void reset_statistics();
    // Returns how many users the disk has now.
    unsigned add_user() { return ++users_; }
    void remove_user() { --users_; }
    bool has_users() const { return users_ > 0; }

    // A new path carries I/O only once it has shown that it leads to this disk. One that the disk has is ignored.
    void add_path(const PathAddress& address);
    // A path stays if it works, if the operator has disabled it, or if its return would settle something.
    void drop_paths(const std::function<bool(const PathAddress&)>& is_gone);

    Result<void> set(std::string_view setting, std::string_view value) { return options_.settings.set(setting, value); }
    void set_access(const std::vector<GroupAccess>& wanted, base::Done<> done);

    // These calls take the name of a path as the report gives it, or its portal, or its URL.
    Result<void> enable_path(std::string_view name);
    // Unless it is forced, it refuses if no other path could carry the I/O.
    Result<void> disable_path(std::string_view name, bool force = false);
    // An empty name ends the override. A disk that hosts may move is first moved to a path that is standby.
    void override_path(std::string_view name, base::Done<> done);
    // These two return the path's address, under which the caller can save the number.
    Result<PathAddress> set_priority(std::string_view name, unsigned priority);
    Result<PathAddress> set_weight(std::string_view name, unsigned weight);
    // Only a command that changes nothing is sent, because any other would escape the ordering of lost writes.
    Result<void> pass_through(std::string_view name, const wire::ControlCommand& command,
                              InitiatorSession::ReplyHandler on_reply);

    Reservations& reservations() { return reservations_; }

private:
    void on_path_verified(Path& path) override;
    void on_path_ready() override { queue_.dispatch_waiting(); }
    void on_unit_attention(Path& path, const scsi::Sense& attention) override {
        key_.on_unit_attention(path, attention);
    }
    void on_access_may_have_changed() override { alua_.refresh_all(); }
    void on_deferred_error(const wire::ScsiReply& reply) override { queue_.on_deferred_error(reply); }
    void on_control_answered(const Path& path, const ControlTransfer& transfer) override {
        balancer_.count_control(path, transfer);
    }

    void tick();
    void review();
    void finish_opening(const Result<void>& result);
    bool waits_for_usable_path() const;
    PathReport report(const Path& path) const;

    const std::string name_;
    const PortIdentity identity_;
    DiskOptions options_;
    const TimePoint created_at_;
    // This callback is set only while the disk is being opened.
    base::Done<> on_open_;
    bool closed_ = false;
    unsigned users_ = 0;

    // Each part refers only to parts that are declared before it.
    DiskScheduler scheduler_;
    EventReporter events_;
    UnitIdentity unit_;
    InDoubtWrites in_doubt_;
    PathSet paths_;
    AluaMonitor alua_;
    ReservationKey key_;
    PathChecker checker_;
    LoadBalancer balancer_;
    IoQueue queue_;
    LostWriteRecovery recovery_;
    FailoverController failover_;
    FailoverDetector failover_detector_;
    Reservations reservations_;
    DiskOpener opener_;
};

}  // namespace mpath
