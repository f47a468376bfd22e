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

// Opening a disk registers the port's key, and so lifts a fence. A command with URLs therefore first takes this look,
// which changes nothing, and is refused by what it shows.
struct FirstLook {
    static Result<FirstLook> take(const Arguments& arguments) {
        const auto port = mpath::choose_port(arguments.port, arguments.second_name);
        if (!port) return port.error();
        if (const auto has_key = mpath::check_has_key(*port); !has_key) return has_key.error();
        LocalClient local;
        // The command itself warns of the URLs, when it opens the disk.
        local.on_event = [](const mpath::DiskEvent&) {};
        if (const auto opened = local.open(arguments, LocalClient::Purpose::inspection); !opened) return opened.error();
        const auto found = local.client.await<Result<mpath::ReservationReport>>(
            [&](const auto& done) { local.disk->reservations().read().then(done); });
        if (!found) return found.error();
        FirstLook look{*port, local.report().id, *found, found->registrations};
        std::erase_if(look.with_own_key, [&](const auto& one) { return one.key != port->reservation_key; });
        return look;
    }

    // A key that was there at this look is not put back if it has been preempted since.
    Arguments for_opening(Arguments arguments) const {
        arguments.incoming = !with_own_key.empty();
        return arguments;
    }

    mpath::PortIdentity port;
    std::string disk_id;
    mpath::ReservationReport found;
    std::vector<mpath::Registration> with_own_key;
};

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

Result<void> check_and_tell(const Arguments& arguments, const mpath::DriverRequest& request,
                            const std::function<Result<void>(const FirstLook&)>& check) {
    if (!ManagedDisk::are_urls(arguments.operands)) return tell_as_port(arguments, request);
    const auto look = FirstLook::take(arguments);
    if (!look) return look.error();
    if (auto allowed = check(*look); !allowed) return allowed;
    return tell_as_port(look->for_opening(arguments), request);
}

// A user that has other paths does not stop the disk from opening here, but would lose its key.
Result<FirstLook> look_before_removal(const Arguments& arguments) {
    auto look = FirstLook::take(arguments);
    if (!look) return look;
    const auto running = mpath::ask_running_clients({});
    for (const DiskReport& other : running ? running->disks : Disks()) {
        if (other.port != look->port.name || other.id != look->disk_id) continue;
        return base::Error{base::Errc::busy,
                           fmt::format("disk {} is open through that port; stop its user first", other.name)};
    }
    return look;
}

// A record that stays does no harm, because delete-port asks the disk itself.
void forget_registration(const FirstLook& look) {
    std::ignore = mpath::DiskFile(look.port.name, look.disk_id).save_registration({});
}

Result<void> remove_own_key(const Arguments& arguments, const FirstLook& look,
                            const std::function<mpath::Reservations::Outcome(mpath::Reservations&)>& remove) {
    LocalClient local;
    if (auto opened = local.open(look.for_opening(arguments)); !opened) return opened;
    auto removed = local.client.await([&](const auto& done) { remove(local.disk->reservations()).then(done); });
    if (removed) forget_registration(look);
    return removed;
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
    const mpath::DriverRequest request{.verb = mpath::Verb::reserve, .number = static_cast<unsigned>(type)};
    return check_and_tell(arguments, request, [&](const FirstLook& look) -> Result<void> {
        if (look.found.type == 0 || look.found.type == request.number) return {};
        return base::Error{base::Errc::busy,
                           "the disk has a reservation of another type; mpathadm list-reservations shows who holds it"};
    });
}

Result<void> preempt(const Arguments& arguments) {
    mpath::PortIdentity victim;
    if (auto parsed = victim.set("reservation-key", arguments.word); !parsed) return parsed;
    const mpath::DriverRequest request{.verb = mpath::Verb::preempt, .key = victim.reservation_key};
    return check_and_tell(arguments, request, [&](const FirstLook& look) -> Result<void> {
        if (auto possible = mpath::check_may_preempt(look.port, look.found, request.key); !possible) return possible;
        if (look.found.type == 0 || !look.with_own_key.empty() || arguments.force) return {};
        return base::Error{base::Errc::permission,
                           "the disk is reserved and lacks this port's key, so another host may have fenced this one; "
                           "add --force to take the disk all the same"};
    });
}

Result<void> unregister(const Arguments& arguments) {
    const auto look = look_before_removal(arguments);
    if (!look) return look.error();
    if (look->with_own_key.empty()) {
        forget_registration(*look);
        return {};
    }
    // A disk that does not tell who has registered may have the key from this port.
    const auto may_be_ours = [&](const mpath::Registration& one) {
        return one.initiator_port.empty() || look->port.owns(one.initiator_port);
    };
    if (!arguments.force && std::ranges::none_of(look->with_own_key, may_be_ours))
        return mpath::keys_are_left(look->with_own_key);
    return remove_own_key(arguments, *look, [&](mpath::Reservations& all) { return all.unregister(arguments.force); });
}

Result<void> clear_reservations(const Arguments& arguments) {
    const auto look = look_before_removal(arguments);
    if (!look) return look.error();
    return remove_own_key(arguments, *look, std::mem_fn(&mpath::Reservations::clear));
}

}  // namespace mpathadm
