#pragma once

#include "lu/disk.hpp"

// Commands that look at the data without returning it. They block; the caller flushes what they wrote.
namespace lu {

scsi::Result<> pre_fetch(const scsi::Cdb& cdb, Medium medium);
scsi::Result<> verify(scsi::Task& task, Medium medium);
// These three must have the disk to themselves.
scsi::Result<> write_and_verify(scsi::Task& task, Medium medium);
scsi::Result<> compare_and_write(scsi::Task& task, Medium medium);
scsi::Result<> orwrite(scsi::Task& task, Medium medium);

}  // namespace lu
