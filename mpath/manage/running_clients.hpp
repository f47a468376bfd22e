#pragma once

#include <sys/types.h>

#include "mpath/manage/request.hpp"

namespace mpath {

// This driver reaches every running client of this user through its control socket.
base::Result<DriverResponse> ask_running_clients(const DriverRequest& request);
base::Result<DriverResponse> list_disks_of_process(pid_t pid);

}  // namespace mpath
