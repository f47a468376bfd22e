#pragma once

#include "base/fd.hpp"
#include "lu/store/snapshots.hpp"

namespace lu {

// A snapshot of FILE is the file FILE@NAME.snapshot beside it, which shares its blocks. `file` is open for reading.
base::Result<std::unique_ptr<Snapshots>> reflink_snapshots(const std::string& path, base::Fd file);

// Makes a range of one file share the blocks of a range of another. Returns 0 or an errno value.
int reflink(int from_fd, std::uint64_t from, int to_fd, std::uint64_t to, std::uint64_t size);

}  // namespace lu
