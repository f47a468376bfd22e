#pragma once

#include "stmf/copies/destination.hpp"
#include "stmf/copies/lu_job.hpp"

namespace stmf {

// Copies to the new store what that lacks of an LU which hosts are using.
class StoreCopier {
public:
    StoreCopier(JobPtr job, std::shared_ptr<Destination> destination)
        : job_(std::move(job)), destination_(std::move(destination)) {}

    // Makes one pass over the disk, and flushes the new store. A rate of 0 means no limit.
    base::Task<base::Result<void>> copy_beside_hosts(std::uint64_t bytes_per_second);
    // This does the same for a caller that is alone in the gate, and so leaves nothing out.
    base::Task<base::Result<void>> copy_the_rest(base::TimePoint deadline);

private:
    struct Piece {
        lu::Extent extent;
        base::ByteVector bytes;  // This is empty for a hole.
    };

    base::Task<base::Result<void>> make_pass();
    base::Task<base::Result<Piece>> read_piece(lu::Extent rest);
    base::Result<Piece> read_piece_from(lu::Store& store, lu::Extent rest, std::uint64_t step_bytes);
    base::Task<base::Result<void>> write_piece(Piece piece);
    base::Task<base::Result<void>> flush();
    base::Task<base::Result<void>> keep_to_rate(std::uint64_t bytes);
    base::Result<void> check_may_go_on() const;

    const JobPtr job_;
    const std::shared_ptr<Destination> destination_;
    bool is_first_pass_ = true;
    std::uint64_t bytes_per_second_ = 0;
    base::TimePoint next_turn_;
    // This is set while the caller is alone in the gate.
    std::optional<base::TimePoint> deadline_;
    // The source is known to have data up to here.
    std::uint64_t data_end_ = 0;
    std::uint64_t unflushed_bytes_ = 0;
};

}  // namespace stmf
