#include "stmf/path/change_tracker.hpp"

#include <bit>
#include <boost/dynamic_bitset.hpp>

namespace stmf {
namespace {

// The map takes at most 2 MiB, so a larger disk has larger granules.
std::uint64_t granule_for(std::uint64_t disk_bytes, std::uint32_t block_bytes) {
    constexpr unsigned max_granules_log_2 = 24;
    return std::max<std::uint64_t>({4096, block_bytes, std::bit_ceil(disk_bytes) >> max_granules_log_2});
}

}  // namespace

struct ChangeTracker::Granules : boost::dynamic_bitset<> {};

ChangeTracker::ChangeTracker(std::uint64_t disk_bytes, std::uint32_t block_bytes)
    : disk_bytes_(disk_bytes),
      granule_bytes_(granule_for(disk_bytes, block_bytes)),
      changed_(std::make_unique<Granules>()) {
    changed_->resize((disk_bytes + granule_bytes_ - 1) / granule_bytes_, true);
}

ChangeTracker::~ChangeTracker() = default;

void ChangeTracker::note(lu::Extent written) {
    if (written.bytes == 0 || written.offset >= disk_bytes_) return;
    const std::uint64_t first = written.offset / granule_bytes_;
    const std::uint64_t last =
        (written.offset + std::min(written.bytes, disk_bytes_ - written.offset) - 1) / granule_bytes_;
    const std::lock_guard lock(mutex_);
    changed_->set(first, last - first + 1, true);
    ++write_count_;
}

std::optional<lu::Extent> ChangeTracker::take_next(std::uint64_t offset) {
    // Writes wait for the mutex, so a long stretch is given out in parts.
    constexpr std::size_t max_granules = 16384;
    const std::size_t from = (offset + granule_bytes_ - 1) / granule_bytes_;
    const std::lock_guard lock(mutex_);
    const std::size_t first = from == 0 ? changed_->find_first() : changed_->find_next(from - 1);
    if (first == Granules::npos) return std::nullopt;
    std::size_t end = first;
    while (end < std::min(changed_->size(), first + max_granules) && changed_->test(end)) ++end;
    changed_->reset(first, end - first);
    return lu::Extent{first * granule_bytes_, std::min(end * granule_bytes_, disk_bytes_) - first * granule_bytes_};
}

std::uint64_t ChangeTracker::bytes_left() const {
    const std::lock_guard lock(mutex_);
    return std::min(changed_->count() * granule_bytes_, disk_bytes_);
}

std::uint64_t ChangeTracker::write_count() const {
    const std::lock_guard lock(mutex_);
    return write_count_;
}

}  // namespace stmf
