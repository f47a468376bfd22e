#pragma once

#include "lu/disk.hpp"

// Both may leave their last argument half changed when they do not return GOOD.
namespace lu {

// PERSISTENT RESERVE OUT.
scsi::Result<scsi::Status> reserve_out(scsi::Task& task, const Context& context, Change& change);
// RESERVE and RELEASE, (6) and (10).
scsi::Result<scsi::Status> legacy_reserve_or_release(const scsi::Cdb& cdb, const Context& context,
                                                     Reservations& reservations);

}  // namespace lu
