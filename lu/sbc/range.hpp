#pragma once

#include "lu/disk.hpp"

// What all commands on blocks check.
namespace lu {

struct Range {
    std::uint64_t first = 0;
    std::uint64_t blocks = 0;
};

// The LOGICAL BLOCK ADDRESS and the count, wherever a CDB of that length has them.
Range range_of(const scsi::Cdb& cdb);
scsi::Result<Extent> extent_of(Range range, const Record& record);
// The same for a CDB with an RDPROTECT, WRPROTECT or VRPROTECT field, which must be zero.
scsi::Result<Extent> unprotected_extent_of(const scsi::Cdb& cdb, const Record& record);
// The same for a command that moves those blocks. Sets the task's wanted_bytes.
scsi::Result<Extent> transfer_of(scsi::Task& task, const Record& record);
// The same, cut to the blocks that the host sent: the rest is a residual (RFC 7143, 11.4.5.1).
scsi::Result<Extent> supplied_transfer_of(scsi::Task& task, const Record& record);

scsi::Result<> check_writable(const Record& record);
scsi::Result<> result_of(Fault fault);

}  // namespace lu
