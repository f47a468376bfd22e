#include "mpath/mpathadm/commands/managed_disk.hpp"

#include <fmt/core.h>

#include "base/strings/text.hpp"
#include "mpath/client/disk_lookup.hpp"
#include "mpath/manage/kernel/driver.hpp"
#include "mpath/manage/own_client.hpp"
#include "mpath/manage/running_clients.hpp"
#include "mpath/mpathadm/output/warning.hpp"

namespace mpathadm {
namespace {

bool is_url(const std::string& word) { return word.find("://") != std::string::npos; }

bool is_called(const mpath::DiskReport& disk, const std::string& name) {
    const std::string lower = base::lower_case(name);
    const bool is_alias = name == disk.alias && !mpath::has_form_of_identifier(name);
    return !name.empty() && (name == disk.name || name == disk.device || is_alias || name == disk.attachment ||
                             lower == disk.id || "naa." + lower == disk.id);
}

}  // namespace

std::vector<ManagedDisk> ManagedDisk::all() {
    std::vector<mpath::DriverFunction> drivers{mpath::ask_running_clients};
    if (std::getenv("MPATH_NO_KERNEL") == nullptr) drivers.push_back(mpath::ask_kernel);
    std::vector<ManagedDisk> disks;
    for (const mpath::DriverFunction driver : drivers) {
        const auto listed = driver({});
        for (const std::string& reason : listed ? listed->unreachable : Strings{listed.error().message}) warn(reason);
        if (!listed) continue;
        for (const mpath::DiskReport& disk : listed->disks)
            disks.push_back({disk, driver, driver == mpath::ask_kernel});
    }
    return disks;
}

Result<ManagedDisk> ManagedDisk::find(const std::string& name) {
    if (is_url(name) && !name.starts_with("nbd")) {
        return base::Error{base::Errc::invalid_argument,
                           "that takes a disk that is in use, not a URL; mpathadm list shows them"};
    }
    // A client's own name for a disk says which process has it, so no other is asked or waited for.
    if (!name.empty()) {
        const auto named = mpath::ask_running_clients({.disk = name});
        if (named && named->disks.size() == 1) return ManagedDisk{named->disks[0], mpath::ask_running_clients};
        if (named && !named->unreachable.empty()) return base::Error{base::Errc::busy, named->unreachable[0]};
    }
    std::vector<ManagedDisk> disks = all();
    std::erase_if(disks, [&](const ManagedDisk& disk) { return !is_called(disk.report, name); });
    if (disks.size() == 1) return disks[0];
    return base::Error{base::Errc::not_found,
                       fmt::format("{} disk in use is called '{}'; give a DISK from mpathadm list",
                                   disks.empty() ? "no" : "more than one", base::printable(name))};
}

bool ManagedDisk::are_urls(const Strings& operands) {
    return operands.size() != 1 || (is_url(operands[0]) && !operands[0].starts_with("nbd"));
}

Result<ManagedDisk> ManagedDisk::find_or_open(const Arguments& arguments, LocalClient::Purpose purpose) {
    if (!are_urls(arguments.operands)) return find(arguments.operands[0]);
    const auto own = std::make_shared<LocalClient>();
    if (const auto opened = own->open(arguments, purpose); !opened) return opened.error();
    return ManagedDisk{own->report(), [own](const mpath::DriverRequest& request) {
                           return mpath::ask_own_client(own->client, request);
                       }};
}

Result<mpath::DriverResponse> ManagedDisk::ask(mpath::DriverRequest request) const {
    request.disk = report.name;
    return driver(request);
}

Result<void> ManagedDisk::tell(const mpath::DriverRequest& request) const {
    const auto response = ask(request);
    if (!response) return response.error();
    if (!response->warning.empty()) warn(response->warning);
    return {};
}

}  // namespace mpathadm
