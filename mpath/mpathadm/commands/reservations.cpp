#include "mpath/mpathadm/commands/reservations.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "base/strings/text.hpp"
#include "mpath/config/disk_file.hpp"
#include "mpath/config/port_file.hpp"
#include "mpath/manage/running_clients.hpp"
#include "mpath/mpathadm/commands/managed_disk.hpp"
#include "mpath/mpathadm/output/json_output.hpp"
#include "mpath/mpathadm/output/text_output.hpp"

namespace mpathadm {
namespace {

// A disk that is in use acts with the key of its own port, which must then be the one that was asked for.
Result<void> tell_as_port(const Arguments& arguments, const mpath::DriverRequest& request) {
    const auto disk = ManagedDisk::find_or_open(arguments, LocalClient::Purpose::use);
    if (!disk) return disk.error();
    if (!arguments.port.empty()) {
        const auto port = mpath::load_port(arguments.port);
        if (!port) return port.error();
        if (port->name != disk->report.port) {
            return base::Error{base::Errc::invalid_argument,
                               fmt::format("disk {} is not open through port {}; leave out --port, or give URLs",
                                           disk->report.name, base::printable(port->name))};
        }
    }
    return disk->tell(request);
}

Result<void> remove_own_key(const Arguments& arguments,
                            const std::function<mpath::Reservations::Outcome(mpath::Reservations&)>& remove) {
    LocalClient local;
    if (auto opened = local.open(arguments); !opened) return opened;
    const DiskReport disk = local.report();
    // A user that has other paths does not stop the disk from opening here, but would lose its key.
    const auto running = mpath::ask_running_clients({});
    for (const DiskReport& other : running ? running->disks : Disks()) {
        if (disk.port.empty() || other.port != disk.port || other.id != disk.id) continue;
        return base::Error{base::Errc::busy,
                           fmt::format("disk {} is open through that port; stop its user first", other.name)};
    }
    auto removed = local.client.await([&](const auto& done) { remove(local.disk->reservations()).then(done); });
    if (!removed) return removed;
    // A record that stays does no harm, because delete-port asks the disk itself.
    std::ignore = mpath::DiskFile(disk.port, disk.id).save_registration({});
    return {};
}

}  // namespace

Result<void> list_reservations(const Arguments& arguments) {
    const auto disk = ManagedDisk::find_or_open(arguments, LocalClient::Purpose::inspection);
    if (!disk) return disk.error();
    auto listed = disk->ask({mpath::Verb::list_reservations});
    if (!listed) return listed.error();
    std::ranges::sort(listed->reservations.registrations, {}, [](const mpath::Registration& one) {
        return std::tie(one.key, one.initiator_port, one.relative_port);
    });
    arguments.json ? fmt::print("{}\n", pretty_json(listed->reservations)) : print_reservations(listed->reservations);
    return {};
}

Result<void> reserve(const Arguments& arguments) {
    using mpath::wire::Reservation;
    const auto type =
        arguments.word == "exclusive-access" ? Reservation::exclusive_access : Reservation::write_exclusive;
    return tell_as_port(arguments, {.verb = mpath::Verb::reserve, .number = static_cast<unsigned>(type)});
}

Result<void> preempt(const Arguments& arguments) {
    mpath::PortIdentity victim;
    if (auto parsed = victim.set("reservation-key", arguments.word); !parsed) return parsed;
    return tell_as_port(arguments, {.verb = mpath::Verb::preempt, .key = victim.reservation_key});
}

Result<void> unregister(const Arguments& arguments) {
    return remove_own_key(arguments, [&](mpath::Reservations& all) { return all.unregister(arguments.force); });
}

Result<void> clear_reservations(const Arguments& arguments) {
    return remove_own_key(arguments, std::mem_fn(&mpath::Reservations::clear));
}

}  // namespace mpathadm
