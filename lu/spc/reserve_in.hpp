#pragma once

#include "lu/disk.hpp"

namespace lu {

// PERSISTENT RESERVE IN.
base::ByteVector reserve_in(const scsi::Cdb& cdb, const Context& context);

}  // namespace lu
