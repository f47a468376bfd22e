#pragma once

#include "mpath/manage/request.hpp"
#include "mpath/mpathadm/commands/local_client.hpp"

namespace mpathadm {

// A managed disk pairs a report with the driver that takes requests for that disk.
struct ManagedDisk {
    // Returns the disks that are in use, and warns of each driver that does not answer.
    static std::vector<ManagedDisk> all();
    // The name is the disk's own, or its device, identifier, alias or attachment.
    static Result<ManagedDisk> find(const std::string& name);
    static bool are_urls(const Strings& operands);
    // Finds a disk that is in use or, given URLs, opens the disk only for this command.
    static Result<ManagedDisk> find_or_open(const Arguments& arguments, LocalClient::Purpose purpose);

    Result<mpath::DriverResponse> ask(mpath::DriverRequest request) const;
    Result<void> tell(const mpath::DriverRequest& request) const;

    mpath::DiskReport report;
    std::function<Result<mpath::DriverResponse>(const mpath::DriverRequest&)> driver;
    bool is_kernel_map = false;
};

}  // namespace mpathadm
