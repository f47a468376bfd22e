#pragma once

#include "lu/disk.hpp"

namespace lu {

scsi::Result<base::ByteVector> mode_sense(const scsi::Cdb& cdb, const Record& record);
scsi::Result<scsi::Status> mode_select(scsi::Task& task, Change& change);

}  // namespace lu
