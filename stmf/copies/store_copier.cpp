#include "stmf/copies/store_copier.hpp"

#include <bit>

#include "stmf/node/node.hpp"

namespace stmf {

using base::Result;
using base::Task;

namespace {

constexpr std::uint64_t copy_step_bytes = 1U << 20;
// A device may have to write every zero, and a step must stay short.
constexpr std::uint64_t device_hole_step_bytes = 64U << 20;
// This keeps the copy from filling the page cache, and the last flush from taking long.
constexpr std::uint64_t flush_interval_bytes = 64U << 20;
constexpr std::chrono::seconds copy_gate_limit{30};

}  // namespace

Task<Result<void>> StoreCopier::copy_beside_hosts(std::uint64_t bytes_per_second) {
    bytes_per_second_ = bytes_per_second;
    next_turn_ = job_->lu->node().loop().now();
    return make_pass();
}

Task<Result<void>> StoreCopier::copy_the_rest(base::TimePoint deadline) {
    bytes_per_second_ = 0;
    deadline_ = deadline;
    return make_pass();
}

Task<Result<void>> StoreCopier::make_pass() {
    for (std::optional<lu::Extent> rest = job_->changes()->take_next(0); rest;
         rest = job_->changes()->take_next(rest->end())) {
        // What was found out before this extent was taken may be older than a write that it stands for.
        data_end_ = 0;
        while (rest->bytes != 0) {
            job_->bytes_in_hand = rest->bytes;
            Result<Piece> piece = co_await read_piece(*rest);
            if (!piece) co_return piece.error();
            *rest = {piece->extent.end(), rest->bytes - piece->extent.bytes};
            const std::uint64_t data_bytes = piece->bytes.size();
            Result<void> done = co_await write_piece(std::move(*piece));
            if (done && (unflushed_bytes_ += data_bytes) >= flush_interval_bytes) done = co_await flush();
            if (done) done = co_await keep_to_rate(data_bytes);
            if (!done) co_return done;
        }
    }
    job_->bytes_in_hand = 0;
    is_first_pass_ = false;
    co_return co_await flush();
}

// The gate is left before the piece is written, so a new store that is slow does not hold up the LU.
Task<Result<StoreCopier::Piece>> StoreCopier::read_piece(lu::Extent rest) {
    if (const Result<void> usable = check_may_go_on(); !usable) co_return usable.error();
    std::optional<LuJob::StoreUse> inside;
    if (!deadline_) {
        Result<LuJob::StoreUse> use = co_await job_->use_store(Gate::Use::shared, copy_gate_limit);
        if (!use) co_return use.error();
        inside.emplace(std::move(*use));
    }
    const std::uint64_t step_bytes =
        bytes_per_second_ == 0
            ? copy_step_bytes
            : std::clamp<std::uint64_t>(std::bit_floor(bytes_per_second_ / 8), 64U << 10, copy_step_bytes);
    lu::Store& store = *job_->lu->store();
    co_return co_await job_->lu->node().on_worker([&] { return read_piece_from(store, rest, step_bytes); });
}

Result<StoreCopier::Piece> StoreCopier::read_piece_from(lu::Store& store, lu::Extent rest, std::uint64_t step_bytes) {
    const std::uint64_t block = job_->record->properties.block_bytes;
    // Asking for holes may cost more than reading a small change does.
    if (rest.offset >= data_end_ && (is_first_pass_ || rest.bytes > step_bytes)) {
        const lu::Store::Run run = store.run_at(rest.offset);
        const std::uint64_t bytes = std::min(run.bytes, rest.bytes);
        if (!run.allocated && bytes >= block) {
            return Piece{{rest.offset,
                          std::min(bytes / block * block, destination_->is_device() ? device_hole_step_bytes : bytes)}};
        }
        data_end_ = rest.offset + std::max(block, (bytes + block - 1) / block * block);
    }
    const std::uint64_t end = rest.offset < data_end_ ? data_end_ : rest.end();
    Piece piece{{rest.offset, std::min(step_bytes, end - rest.offset)}};
    piece.bytes.resize(piece.extent.bytes);
    if (const auto read = lu::unless_fault(store.read(rest.offset, piece.bytes), "read the disk"); !read)
        return read.error();
    return piece;
}

Task<Result<void>> StoreCopier::write_piece(Piece piece) {
    return job_->on_worker_unless_stopped(
        deadline_.value_or(base::TimePoint::max()),
        [destination = destination_, piece = std::move(piece), is_first = is_first_pass_] {
            return piece.bytes.empty() ? destination->write_zeros(piece.extent, is_first)
                                       : destination->write(piece.extent.offset, piece.bytes, is_first);
        });
}

Task<Result<void>> StoreCopier::flush() {
    unflushed_bytes_ = 0;
    return job_->on_worker_unless_stopped(deadline_.value_or(base::TimePoint::max()),
                                          [destination = destination_] { return destination->flush(); });
}

Task<Result<void>> StoreCopier::keep_to_rate(std::uint64_t bytes) {
    constexpr std::chrono::milliseconds longest_sleep{200};
    if (bytes_per_second_ == 0) co_return {};
    base::Loop& loop = job_->lu->node().loop();
    next_turn_ = std::max(next_turn_, loop.now() - longest_sleep) +
                 std::chrono::nanoseconds(bytes * std::nano::den / bytes_per_second_);
    base::Handle timer;
    while (loop.now() < next_turn_ && check_may_go_on()) {
        co_await base::sleep(loop, std::min<base::Duration>(next_turn_ - loop.now(), longest_sleep), timer);
    }
    co_return check_may_go_on();
}

// A volume cannot be released while the new store is open in it.
Result<void> StoreCopier::check_may_go_on() const {
    Node& node = job_->lu->node();
    if (deadline_ && node.loop().now() >= *deadline_) return held_too_long();
    if (const VolumePtr volume = node.volumes.holding(job_->destination); volume && !volume->is_active()) {
        return base::Error{base::Errc::busy,
                           "volume " + volume->name() + " is leaving this node; try again where it is then"};
    }
    return job_->check_may_go_on();
}

}  // namespace stmf
