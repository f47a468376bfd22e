#pragma once

#include "lu/record.hpp"
#include "lu/store/storage.hpp"

// Which store is the disk during and after `move-lu`. The metadata of both says so, whatever the nodes remember:
//
//   step                          the former store        the new store             the disk is
//   1. the copy begins            as it was               `filling`, names former   the former
//   2. the copy is complete       as it was               `filled`, names former    the former
//   3. the switch                 `left`, names the new   `filled`                  the new
//   4. hosts go on                `left`                  a plain record            the new
//
// Commands are held from step 2 to step 4, and step 3 is one save. These calls block, and run on a worker.
namespace stmf {

struct LocatedDisk {
    lu::Record record;  // This has no relocation.
    std::string meta_file;
};

// `saved` has been read from `meta_file`. With `force`, a complete copy is the disk if the former store cannot be
// asked.
base::Result<LocatedDisk> locate_disk(lu::Storage& storage, std::string meta_file, lu::Record saved,
                                      bool force = false);
// Returns `saved` without its relocation, and fails if another store is the disk.
base::Result<lu::Record> confirm_is_the_disk(lu::Storage& storage, const std::string& meta_file, lu::Record saved);
base::Error not_the_disk(const std::string& path, const lu::Record& saved, const lu::Record& disk);

}  // namespace stmf
