#pragma once

#include "lu/disk.hpp"

// EXTENDED COPY (LID1) from block device to block device, and RECEIVE COPY RESULTS.
namespace lu {

struct CopyPlan {
    struct Segment {
        std::size_t source = 0;  // Indexes into `units`.
        std::size_t destination = 0;
        std::uint64_t source_block = 0;
        std::uint64_t destination_block = 0;
        std::uint32_t blocks = 0;
        bool counts_destination_blocks = false;
    };
    struct Unit {
        base::Guid guid;
        std::uint32_t block_bytes = 0;  // As the host believes; 0 if it did not say.
        bool written = false;
    };

    std::optional<std::uint8_t> list_id;  // Set if the host wants the results held.
    std::vector<Unit> units;              // Only those that a segment uses, each once.
    std::vector<Segment> segments;
};

struct CopyResults {
    std::uint8_t list_id = 0;
    bool failed = false;
    std::uint16_t segments = 0;
    std::uint32_t bytes = 0;
};

scsi::Result<CopyPlan> parse_copy(scsi::Task& task);
// `media` are the plan's units, in its order. Calls `done` on `loop`, once what has to be durable is.
void run_copy(CopyPlan plan, std::vector<Medium> media, base::Loop& loop, std::function<void(scsi::Result<>)> done);

base::ByteVector copy_parameters(const scsi::Cdb& cdb, const Record& record);
scsi::Result<base::ByteVector> copy_status(const scsi::Cdb& cdb, const std::optional<CopyResults>& held);

}  // namespace lu
