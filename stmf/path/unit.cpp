#include "stmf/path/unit.hpp"

#include <bit>
#include <cassert>

#include "stmf/path/binding.hpp"

namespace stmf {
namespace {

std::atomic<std::uint64_t> aborts_so_far = 0;

}  // namespace

static_assert(std::atomic<Unit::PathState>::is_always_lock_free);

std::uint64_t abort_clock() { return aborts_so_far.load(); }

Unit::Unit(lu::RecordPtr record)
    : guid(record->guid),
      path_state_(
          PathState{.block_shift = static_cast<std::uint8_t>(std::countr_zero(record->properties.block_bytes))}),
      record_(std::move(record)) {
    throttle.set_limits(record_->properties);
}

lu::RecordPtr Unit::record() const {
    const std::lock_guard lock(mutex_);
    return record_;
}

void Unit::set_record(lu::RecordPtr record) {
    const std::lock_guard lock(mutex_);
    record_ = std::move(record);
    throttle.set_limits(record_->properties);
}

void Unit::track_changes(std::shared_ptr<ChangeTracker> tracker) {
    const std::lock_guard lock(mutex_);
    tracker_ = std::move(tracker);
    is_tracked_ = tracker_ != nullptr;
}

void Unit::tell_tracker(const lu::Extent& extent) {
    const std::lock_guard lock(mutex_);
    if (tracker_) tracker_->note(extent);
}

bool Unit::wait_while_held(Waiter& waiter) {
    const std::lock_guard lock(mutex_);
    if (!path_state().access.held) return false;
    held_.push_back(&waiter);
    return true;
}

bool Unit::withdraw_from_hold(Waiter& waiter) {
    const std::lock_guard lock(mutex_);
    return held_.remove(&waiter) != 0;
}

void Unit::show(PathState path_state) {
    const std::lock_guard lock(mutex_);
    path_state_ = path_state;
    if (path_state.access.held) return;
    for (Waiter* waiter : std::exchange(held_, {})) waiter->home->post(*waiter);
}

void Unit::notify(const scsi::Notice& notice) {
    if (notice.empty()) return;
    const std::lock_guard lock(mutex_);
    if (!notice.aborts.empty()) last_abort_ = ++aborts_so_far;
    for (Binding* binding : bindings_) {
        const scsi::NexusId& nexus = binding->origin->nexus;
        for (const scsi::NexusId& victim : notice.aborts) {
            if (victim.covers(nexus)) binding->aborted_before = last_abort();
        }
        for (const scsi::Notice::Addressed& one : notice.attentions) {
            // The nexus that caused a change is not told of it, unless the change is a reset.
            const bool spared = notice.cause == nexus && one.attention != scsi::Attention::reset;
            if (one.to.covers(nexus) && !spared) binding->attentions.raise(one.attention);
        }
    }
}

void Unit::add_binding(Binding& binding) {
    const std::lock_guard lock(mutex_);
    // Bindings are made on first use, so a command may be older than its binding, and may have been aborted already.
    binding.aborted_before = last_abort();
    binding.index_in_unit = static_cast<std::uint32_t>(bindings_.size());
    bindings_.push_back(&binding);
}

void Unit::remove_binding(Binding& binding) {
    const std::lock_guard lock(mutex_);
    const std::uint32_t index = binding.index_in_unit;
    assert(bindings_[index] == &binding);
    traffic_of_past_bindings_.add(binding.traffic());
    bindings_[index] = bindings_.back();
    bindings_[index]->index_in_unit = index;
    bindings_.pop_back();
}

void Unit::count_latency(bool write, std::uint64_t nanoseconds) {
    std::size_t bucket = 0;
    while (bucket < latency_bounds_us.size() && nanoseconds > latency_bounds_us[bucket] * 1000) ++bucket;
    latency_[write ? 1 : 0][bucket].fetch_add(1, std::memory_order_relaxed);
}

LuTraffic Unit::traffic() const {
    LuTraffic traffic{guid};
    std::copy(latency_[0].begin(), latency_[0].end(), traffic.read_latency.begin());
    std::copy(latency_[1].begin(), latency_[1].end(), traffic.write_latency.begin());
    const std::lock_guard lock(mutex_);
    traffic.total = traffic_of_past_bindings_;
    for (const Binding* binding : bindings_) {
        const std::string& port = binding->origin->nexus.initiator_port;
        traffic.total.add(binding->traffic());
        traffic.by_host[port.substr(0, port.find(','))].add(binding->traffic());
    }
    return traffic;
}

}  // namespace stmf
