#pragma once

#include "stmf/controller/lu_controller.hpp"

// Rolling a store back to a snapshot takes time, and a crash may cut it short. So the record first says that a rollback
// has begun. Hosts are told "not ready" for as long as it does, and whichever node has the LU finishes the work.
namespace stmf {

// Fails if a host is logged in to the disk.
using HostCheck = std::function<base::Task<base::Result<void>>()>;

// Ends with the name of the snapshot that keeps the disk's present state. That is empty if an earlier rollback has not
// ended, and so there is no state worth keeping.
base::Task<base::Result<std::string>> roll_back(LuPtr lu, std::string name, HostCheck check_no_hosts);
// It does nothing unless the LU is active here, and its rollback has been left unfinished.
base::Task<> resume_rollback(LuPtr lu);

}  // namespace stmf
