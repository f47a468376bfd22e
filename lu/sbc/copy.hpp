#pragma once

#include "lu/disk.hpp"

// This file implements EXTENDED COPY (LID1) between block devices, and RECEIVE COPY RESULTS.
namespace lu {

// A CopyPlan is the parsed parameter list of an EXTENDED COPY.
struct CopyPlan {
    struct Segment {
        std::size_t source = 0;  // The source and the destination are indexes into `units`.
        std::size_t destination = 0;
        std::uint64_t source_block = 0;
        std::uint64_t destination_block = 0;
        std::uint32_t blocks = 0;
        bool counts_destination_blocks = false;
    };
    struct Unit {
        base::Guid guid;
        std::uint32_t block_bytes = 0;  // This is the block size that the host gave, or 0 if it gave none.
        bool written = false;
    };

    std::optional<std::uint8_t> list_id;  // This is set if the host wants the results held.
    std::vector<Unit> units;              // Each LU that a segment uses is listed once, and no other is.
    std::vector<Segment> segments;
};

// An EXTENDED COPY names a logical unit by the NAA or EUI-64 that hosts prefer, so the LU must have one.
bool can_be_named_in_copy(const Properties& properties);

struct CopyResults {
    std::uint8_t list_id = 0;
    bool failed = false;
    std::uint16_t segments = 0;
    std::uint32_t bytes = 0;
};

scsi::Result<CopyPlan> parse_copy(scsi::Task& task);
// `media` holds the plan's logical units, in the plan's order. Calls `done` on `loop` once the data is copied and,
// where the write cache is off, flushed.
void run_copy(CopyPlan plan, std::vector<Medium> media, base::Loop& loop, std::function<void(scsi::Result<>)> done);

base::ByteVector copy_parameters(const scsi::Cdb& cdb, const Record& record);
scsi::Result<base::ByteVector> copy_status(const scsi::Cdb& cdb, const std::optional<CopyResults>& held);

}  // namespace lu
