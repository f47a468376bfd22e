#include "mpath/io/io_queue.hpp"

#include <fmt/core.h>

#include <cassert>

namespace mpath {
namespace {

// The callback is copied because it may free or reuse the request that holds it.
void finish(DiskIo& io, const IoResult& result) { std::function<void(const IoResult&)>{io.done}(result); }

}  // namespace

IoError disk_is_closed() { return {ESHUTDOWN, "the disk is closed"}; }

IoQueue::IoQueue(PathSet& paths, LoadBalancer& balancer, AluaMonitor& alua, const UnitIdentity& unit,
                 InDoubtWrites& in_doubt, DiskScheduler& scheduler, const DiskSettings& settings)
    : paths_(paths),
      balancer_(balancer),
      alua_(alua),
      unit_(unit),
      in_doubt_(in_doubt),
      scheduler_(scheduler),
      settings_(settings) {}

void IoQueue::submit(DiskIo& io) {
    assert(!closed_ && unit_.medium());
    if (auto error = build_command(io, *unit_.medium())) return reject(io, std::move(*error));
    const TimePoint now = scheduler_.now();
    io.task.queue = this;
    io.task.io = &io;
    io.task.retries = {};
    io.task.submitted_at = now;
    io.task.not_before = now;
    if (waiting_.empty() && !is_held_back(io) && try_send(io, now)) return;
    waiting_.push_back(&io);
    dispatch_waiting();
    if (has_waiting() && !paths_.has_usable_path()) scheduler_.request_review();
}

// This goes straight to the loop, because the scheduler drops its work once the disk is closed.
void IoQueue::reject(DiskIo& io, IoError error) {
    scheduler_.loop().post([&io, error = std::move(error)] { finish(io, error); });
}

bool IoQueue::try_send(DiskIo& io, TimePoint now) {
    return balancer_.try_send(io, io.extent.lba * unit_.medium()->block_bytes, now);
}

void IoQueue::dispatch_waiting() {
    if (waiting_.empty()) return;
    const TimePoint now = scheduler_.now();
    for (auto next = waiting_.begin(); next != waiting_.end();) {
        DiskIo& io = **next;
        if (io.task.not_before > now || is_held_back(io)) {
            ++next;
        } else if (try_send(io, now)) {
            next = waiting_.erase(next);
        } else {
            return;
        }
    }
}

void IoQueue::on_reply(DiskIo& io, wire::ScsiReply reply) {
    const TimePoint now = scheduler_.now();
    Path& path = paths_[io.task.path];
    path.record_reply(now);
    balancer_.on_reply(path);

    io.task.unfilled_bytes = std::min(reply.missing_bytes, io.task.in.size());
    // Targets differ over the residual of a parameter list, so only that of a read or a write counts.
    reply.missing_bytes = io.moves_data() ? reply.missing_bytes + reply.excess_bytes : 0;
    const bool flushes_cache = io.kind == DiskIo::Kind::flush && unit_.medium()->caches_writes;
    const ReplyClass reply_class = flushes_cache ? classify_flush(reply) : classify(reply);
    // While a path is being verified again, its replies may come from another disk.
    const bool is_from_this_disk = path.is_verified() || path.session() == nullptr;
    if (reply_class == ReplyClass::done && is_from_this_disk) return on_success(io, path, now);
    if (closed_) return finish(io, disk_is_closed());

    if (reply_class == ReplyClass::done) {
        retry_or_fail(io, ReplyClass::attention, reply);
    } else {
        on_failure(io, path, reply_class, reply);
    }
    dispatch_waiting();
    scheduler_.request_review();
}

void IoQueue::on_success(DiskIo& io, const Path& path, TimePoint now) {
    balancer_.count_success(path, io, now - io.task.sent_at);
    // The disk works, so the fault lay in the paths that failed. If this path failed too, the fault lay in the disk.
    const RetryState& retries = io.task.retries;
    if (retries.has_failed() && !retries.has_failed_on(path.index())) {
        for (Path& other : paths_) {
            if (retries.has_failed_on(other.index())) other.mark_faulty();
        }
    }
    dispatch_waiting();
    if (io.kind != DiskIo::Kind::flush || !deferred_error_) return finish(io, {});
    finish(io, IoError{EIO,
                       "the disk could not keep a write that it had accepted: " + *std::exchange(deferred_error_, {})});
}

void IoQueue::on_failure(DiskIo& io, Path& path, ReplyClass reply_class, const wire::ScsiReply& reply) {
    if (reply_class != ReplyClass::attention) balancer_.count_error(path);
    if (reply_class == ReplyClass::path_lost && io.changes_data()) {
        in_doubt_.add({io.extent, path.index(), path.port(), path.login().solicited, scheduler_.now()});
    } else if (reply_class == ReplyClass::attention) {
        path.on_unit_attention(reply.sense);
    } else if (reply_class == ReplyClass::unit_changed && path.is_verified()) {
        path.probe_unit();
    } else if (reply_class == ReplyClass::inactive_port && path.port().group && path.access()) {
        alua_.on_inactive_port(path);
    }
    // A port that is in no group has no access state to wait for, so its refusal counts as a fault.
    const bool is_inactive_without_group = reply_class == ReplyClass::inactive_port && !path.port().group;
    retry_or_fail(io, is_inactive_without_group ? ReplyClass::fault : reply_class, reply);
}

void IoQueue::retry_or_fail(DiskIo& io, ReplyClass reply_class, const wire::ScsiReply& reply) {
    if (reply_class == ReplyClass::refused) {
        return finish(io, IoError{errno_of(reply), "the disk refused it: " + reply.text()});
    }
    IoTask& task = io.task;
    const auto delay = task.retries.after(reply_class, task.path, settings_);
    const TimePoint now = scheduler_.now();
    if (!delay || now - task.submitted_at > settings_.retry_time) {
        const char* limit = delay ? "retry-time" : "the retries";
        return finish(io, IoError{EIO, fmt::format("it still failed when {} ran out, last on {}: {}", limit,
                                                   paths_[task.path].label(), reply.text())});
    }
    task.not_before = now + *delay;
    waiting_.push_front(&io);
}

void IoQueue::expire_waiting() {
    const TimePoint oldest = scheduler_.now() - settings_.retry_time;
    const auto is_in_time = [&](const DiskIo* io) { return io->task.submitted_at >= oldest; };
    const auto late = std::stable_partition(waiting_.begin(), waiting_.end(), is_in_time);
    const std::vector<DiskIo*> expired(late, waiting_.end());
    waiting_.erase(late, waiting_.end());
    for (DiskIo* io : expired) {
        const char* cause = "no path could take it within retry-time; mpathadm show tells why";
        if (is_held_back(*io) && paths_.has_usable_path()) {
            cause = "a write to these blocks was lost with its path and may still land; restore that path";
        }
        finish(*io, IoError{EIO, cause});
    }
}

void IoQueue::close() {
    closed_ = true;
    for (DiskIo* io : std::exchange(waiting_, {})) finish(*io, disk_is_closed());
}

bool IoQueue::is_stalled() const {
    return std::any_of(waiting_.begin(), waiting_.end(), [&](const DiskIo* io) {
        return !paths_.has_usable_path() || is_held_back(*io) || io->task.not_before > io->task.submitted_at;
    });
}

bool IoQueue::has_write_waiting_for(const BlockRange& blocks) const {
    return std::any_of(waiting_.begin(), waiting_.end(),
                       [&](const DiskIo* io) { return io->changes_data() && io->extent.overlaps(blocks); });
}

}  // namespace mpath
