#include "mpath/disk/reservations.hpp"

#include <fmt/core.h>

namespace mpath {
namespace {

struct ControlAnswer {
    wire::ScsiReply reply;
    base::ByteVector data;
};

// The command is made here and not by the caller, because GCC 12 destroys temporaries of a co_await twice.
template <class... Arguments>
base::Task<ControlAnswer> ask_path(Path& path, wire::ControlCommand (*command)(Arguments...),
                                   std::type_identity_t<Arguments>... arguments) {
    const base::Promise<ControlAnswer> done;
    if (path.is_verified()) {
        path.send_control(command(arguments...), [done](const wire::ScsiReply& reply, base::Bytes data) {
            done(ControlAnswer{reply, {data.begin(), data.end()}});
        });
    } else {
        done(ControlAnswer{{.lost = true}});
    }
    return done.task();
}

// The last APTPL bit that the disk receives counts for every host's key, so it is set unless the disk rejects it.
Reservations::Outcome unregister_on(Path& path) {
    ControlAnswer answer = co_await ask_path(path, wire::register_key, 0, true);
    if (answer.reply.is_illegal_request()) answer = co_await ask_path(path, wire::register_key, 0, false);
    if (answer.reply.good()) co_return Result<void>();
    co_return Error{Errc::failed, path.label() + " kept the key: " + answer.reply.text()};
}

Error no_path_for_reservations() { return {Errc::standby, "no path works; restore one first"}; }

Result<void> check_is_listed(const ReservationReport& found, std::uint64_t key) {
    if (std::ranges::count(found.registrations, key, &Registration::key) > 0) return {};
    return Error{Errc::not_found,
                 fmt::format("the disk has no key {:#x}; mpathadm list-reservations shows its keys", key)};
}

Error is_own_key() {
    return {Errc::invalid_argument, "that is the port's own key; use mpathadm unregister to remove it"};
}

}  // namespace

Result<void> check_has_key(const PortIdentity& port) {
    if (port.reservation_key != 0) return {};
    return Error{Errc::invalid_argument,
                 "that needs a port with a reservation key; make one with mpathadm create-port"};
}

Result<void> check_may_preempt(const PortIdentity& port, const ReservationReport& found, std::uint64_t victim) {
    return victim == port.reservation_key ? is_own_key() : check_is_listed(found, victim);
}

Error keys_are_left(const std::vector<Registration>& left) {
    std::string names;
    for (const Registration& one : left) {
        if (one.initiator_port.empty() || names.find(one.initiator_port) != std::string::npos) continue;
        names += (names.empty() ? ", by " : " and ") + one.initiator_port;
    }
    return {Errc::busy, fmt::format("the disk still has {} of the key's registrations{}; unregister with the URLs and "
                                    "the name that made them, or add --force if no host uses the key any more",
                                    left.size(), names)};
}

Result<Path*> Reservations::registered_path() {
    if (const auto has_key = check_has_key(identity_); !has_key) return has_key.error();
    if (paths_.is_quiesced()) return Error{Errc::busy, "the disk is being reset; try again"};
    Path* path = paths_.first_usable();
    if (path == nullptr) path = paths_.first(std::mem_fn(&Path::is_verified));
    if (path == nullptr) return no_path_for_reservations();
    return path;
}

base::Task<Result<ReservationReport>> Reservations::read() {
    Path* path = paths_.first_usable();
    if (path == nullptr) path = paths_.first(std::mem_fn(&Path::is_verified));
    if (path == nullptr || paths_.is_quiesced()) co_return no_path_for_reservations();
    ControlAnswer answer = co_await ask_path(*path, wire::read_full_status);
    if (auto full = wire::parse_full_status(answer.data)) co_return std::move(*full);

    answer = co_await ask_path(*path, wire::read_keys);
    if (const auto listed = wire::parse_keys(answer.data)) {
        answer = co_await ask_path(*path, wire::read_reservation);
        if (auto brief = wire::parse_reservation(answer.data, listed->keys)) co_return std::move(*brief);
    }
    co_return Error{Errc::failed,
                    "the disk did not list its reservations: " + answer.reply.text() + "; see the target's log"};
}

Reservations::Outcome Reservations::reserve(wire::Reservation type) {
    const auto path = registered_path();
    if (!path) co_return path.error();
    const ControlAnswer answer = co_await ask_path(**path, wire::reserve, identity_.reservation_key, type);
    if (answer.reply.good()) co_return Result<void>();
    co_return Error{Errc::busy, "the disk was not reserved: " + answer.reply.text() +
                                    "; another host may hold a reservation of another type"};
}

Reservations::Outcome Reservations::preempt(std::uint64_t victim) {
    const auto path = registered_path();
    if (!path) co_return path.error();
    if (victim == identity_.reservation_key) co_return is_own_key();
    co_return co_await preempt_through(**path, victim);
}

Reservations::Outcome Reservations::preempt_through(Path& path, std::uint64_t victim) {
    const auto before = co_await read();
    if (!before) co_return before.error();
    if (auto listed = check_is_listed(*before, victim); !listed) co_return listed;
    // A reservation that is taken over keeps out as much as it did, but must hold on all of this port's paths.
    const bool keeps_readers_out = before->type == 3 || before->type == 6 || before->type == 8;
    const auto type = keeps_readers_out ? wire::Reservation::exclusive_access : wire::Reservation::write_exclusive;
    const std::uint64_t key = identity_.reservation_key;
    ControlAnswer answer = co_await ask_path(path, wire::preempt, key, victim, type, true);
    // Some targets, such as tgt, lack PREEMPT AND ABORT.
    if (answer.reply.is_illegal_request()) answer = co_await ask_path(path, wire::preempt, key, victim, type, false);
    if (answer.reply.good()) co_return Result<void>();
    co_return Error{Errc::failed, "the key was not preempted: " + answer.reply.text() +
                                      "; see whether this port's own key is still there"};
}

Reservations::Outcome Reservations::clear() {
    const auto path = registered_path();
    if (!path) co_return path.error();
    const ControlAnswer answer = co_await ask_path(**path, wire::clear_reservations, identity_.reservation_key);
    if (answer.reply.good()) co_return Result<void>();
    co_return Error{Errc::failed,
                    "the reservations were not cleared: " + answer.reply.text() + "; see the target's log"};
}

base::Task<Result<std::vector<Registration>>> Reservations::own_registrations() {
    auto all = co_await read();
    if (!all) co_return all.error();
    std::erase_if(all->registrations, [&](const Registration& one) { return one.key != identity_.reservation_key; });
    co_return std::move(all->registrations);
}

Reservations::Outcome Reservations::unregister(bool under_any_name) {
    const auto last = registered_path();
    if (!last) co_return last.error();
    for (const Path& path : paths_) {
        if (!path.is_verified()) co_return Error{Errc::failed, path.label() + " is down; restore it first"};
    }
    // One path keeps the key for now, because only a registered path can remove the registrations of others.
    std::vector<Outcome> removals;
    for (Path& path : paths_) {
        if (&path != *last) removals.push_back(unregister_on(path));
    }
    Outcome all_removals = base::all_of(std::move(removals));
    if (auto removed = co_await all_removals; !removed) co_return removed;

    auto left = co_await own_registrations();
    if (!left) co_return left.error();
    const auto is_ours = [&](const Registration& one) { return under_any_name || identity_.owns(one.initiator_port); };
    if (left->size() > 1 && std::all_of(left->begin(), left->end(), is_ours)) {
        if (auto preempted = co_await preempt_through(**last, identity_.reservation_key); !preempted)
            co_return preempted;
    }
    if (auto removed = co_await unregister_on(**last); !removed) co_return removed;

    left = co_await own_registrations();
    if (!left) co_return left.error();
    co_return left->empty() ? Result<void>() : keys_are_left(*left);
}

}  // namespace mpath
