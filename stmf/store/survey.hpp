#pragma once

#include "alua/events.hpp"
#include "alua/sharing_check.hpp"
#include "stmf/store/saved_record.hpp"

// Looking at a store and its metadata without taking the lock. These calls block, and run on a worker.
namespace stmf {

struct Survey {
    alua::event::Looked looked;
    std::optional<lu::Record> record;  // This is set if the node may use it as its new copy.
    std::string meta_file;
    // `move-lu` has made another store the disk, and `record` is that one's. Nothing else has been looked at.
    bool is_elsewhere = false;
};

// Finds out whether the store is locked, and who used it last.
Survey survey(const LocalNode& local, const LuCopy& known, alua::action::Look how = {});

struct Probe {
    alua::Reach reach = alua::Reach::unreachable;
    std::string problem;  // This gives the cause and the cure if the store is out of reach.
    std::string meta_file;
    bool lock_may_expire = false;
};

// Finds out whether the store and metadata that the owner has announced are the ones at those paths here.
Probe probe(const LocalNode& local, const lu::Record& announced);

// A store whose disk is gone still opens, so this reads it, unless reading the metadata tries the same disk.
base::Result<void> check_readable(lu::Storage& storage, const std::string& path, const std::string& meta_file);

}  // namespace stmf
