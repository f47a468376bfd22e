#pragma once

#include "lu/record.hpp"
#include "lu/store/storage.hpp"

// The metadata that COMSTAR keeps at the front of a backing store, or in a file of its own. It is only ever read.
namespace lu {

// Blocks. Whether `path` starts like that, whole or not.
bool has_comstar_header(Storage& storage, const std::string& path);
// Blocks. A record, never yet saved, for the disk that it describes. Errc::not_found if it has no such header.
base::Result<Record> read_comstar_record(Storage& storage, const std::string& path);

}  // namespace lu
