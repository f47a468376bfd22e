#pragma once

#include "lu/record.hpp"

namespace lu {

base::ByteVector read_capacity_10(const Record& record);
base::ByteVector read_capacity_16(const scsi::Cdb& cdb, const Record& record);
scsi::Result<base::ByteVector> read_defect_data(const scsi::Cdb& cdb);

}  // namespace lu
