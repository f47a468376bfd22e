#pragma once

#include "stmf/copies/lu_job.hpp"
#include "stmf/store/new_store.hpp"

// The operations on an LU's snapshots. The LU must be active on this node.
namespace stmf {

struct SnapshotOutcome {
    std::vector<base::Guid> lus;
    // This is for how long hosts' commands were held.
    base::Duration held{};
};

// The other members of the LU's group get a snapshot of the same name, and of the same instant.
base::Task<base::Result<SnapshotOutcome>> create_snapshot(Node& node, base::Guid guid, std::string name);
// This is its core, for a caller that has started the jobs. They are in order of GUID.
base::Task<base::Result<SnapshotOutcome>> take_snapshots(Node& node, std::vector<JobPtr> jobs, std::string name);

// The oldest comes first.
base::Task<base::Result<std::vector<lu::Snapshot>>> list_snapshots(LuPtr lu);
base::Task<base::Result<void>> delete_snapshot(LuPtr lu, std::string name);
// Makes a new LU of a clone. `wanted` has all but its path and its size, and its alias names the clone's store.
base::Task<base::Result<base::Guid>> clone_snapshot(LuPtr lu, std::string name, NewLu wanted);

struct FoundSnapshot {
    std::shared_ptr<lu::Snapshots> snapshots;
    lu::Snapshot snapshot;
};

// This blocks, and so does destroying its result.
base::Result<FoundSnapshot> find_snapshot(lu::Storage& storage, const lu::Record& record, const std::string& name);

}  // namespace stmf
