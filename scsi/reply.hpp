#pragma once

#include "scsi/task.hpp"

// Filling in a task's reply.
namespace scsi {

// Gives up the data of a task that ends with anything but GOOD.
void set_status(Task& task, Status status);
void set_sense(Task& task, const Sense& sense, bool descriptor_format);
// Data-in that has been cut to the allocation length already.
void set_data(Task& task, base::Bytes data);
void set_reply(Task& task, const Result<base::ByteVector>& data, bool descriptor_format);

// SPC-4, 4.2.5.6: the allocation length cuts the data, and leaves the length fields inside it alone.
base::ByteVector allocated(base::ByteVector data, std::size_t allocation_length);
// The data-out of a command whose CDB announces `length` bytes.
Result<base::Bytes> parameter_list(Task& task, std::uint32_t length);

}  // namespace scsi
