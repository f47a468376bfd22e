#pragma once

#include <deque>

#include "mpath/io/load_balancer.hpp"
#include "mpath/paths/alua_monitor.hpp"

namespace mpath {

// The queue takes each I/O request from its submission to its end. It holds a request while no path can take it or
// while a lost write to its blocks may still land, and decides from each reply whether to finish or retry the request.
class IoQueue {
public:
    IoQueue(PathSet& paths, LoadBalancer& balancer, AluaMonitor& alua, const UnitIdentity& unit,
            InDoubtWrites& in_doubt, DiskScheduler& scheduler, const DiskSettings& settings);

    // The medium must be known.
    void submit(DiskIo& io);
    // Fails the request in a later turn of the loop, without sending it.
    void reject(DiskIo& io, IoError error);
    void on_reply(DiskIo& io, wire::ScsiReply reply);
    // A write that the disk had accepted has failed in its cache, so the next flush must fail.
    void on_deferred_error(const wire::ScsiReply& reply) { deferred_error_ = reply.text(); }

    void dispatch_waiting();
    // Fails the requests that have waited for longer than retry-time.
    void expire_waiting();
    // Fails the waiting requests at once, and those in flight when their sessions end.
    void close();

    bool has_waiting() const { return !waiting_.empty(); }
    std::size_t count_waiting() const { return waiting_.size(); }
    // Returns whether a request waits for more than room in a path's queue.
    bool is_stalled() const;
    bool has_write_waiting_for(const BlockRange& blocks) const;

private:
    bool is_held_back(const DiskIo& io) const { return io.changes_data() && in_doubt_.overlaps(io.extent); }
    bool try_send(DiskIo& io, TimePoint now);
    void on_success(DiskIo& io, const Path& path, TimePoint now);
    void on_failure(DiskIo& io, Path& path, ReplyClass reply_class, const wire::ScsiReply& reply);
    void retry_or_fail(DiskIo& io, ReplyClass reply_class, const wire::ScsiReply& reply);

    PathSet& paths_;
    LoadBalancer& balancer_;
    AluaMonitor& alua_;
    const UnitIdentity& unit_;
    InDoubtWrites& in_doubt_;
    DiskScheduler& scheduler_;
    const DiskSettings& settings_;

    std::deque<DiskIo*> waiting_;
    // The text of a deferred error is kept until a flush has passed it on.
    std::optional<std::string> deferred_error_;
    bool closed_ = false;
};

// Every request to a disk that is closed fails with this error.
IoError disk_is_closed();

}  // namespace mpath
