#include "tests/sim/world/volume/mirror.hpp"

#include <algorithm>

#include "tests/sim/world/machines.hpp"

namespace sim {
namespace {

using volume::Disk;
using volume::Replication;

bool is_known_to_lag(Disk disk) { return disk != Disk::unknown && disk <= Disk::outdated; }

}  // namespace

// Requests are carried out.

void Mirror::submit(std::size_t node, Request request) {
    sides_.at(node).requests.push_back({std::move(request)});
    after(node, world.dice.between(20us, 2ms), [this, node] { advance(node); });
}

void Mirror::advance(std::size_t node) {
    std::deque<Pending>& requests = sides_.at(node).requests;
    while (!requests.empty() && try_to_end(node, requests.front())) {
        const Pending ended = std::move(requests.front());
        requests.pop_front();
        on_flush();
        ended.request.done(ended.has_worked);
    }
}

bool Mirror::try_to_end(std::size_t node, Pending& pending) {
    Side& own = sides_.at(node);
    Side& peer = sides_.at(1 - node);
    const Request& request = pending.request;
    if (own.state.is_frozen) return false;
    const bool has_disk = own.state.disk == Disk::up_to_date;
    if (!std::exchange(pending.has_begun, true) && has_disk) {
        if (request.use) request.use(own.disk.current);
        if (request.kind == Request::Kind::flush) own.disk.flush();
        pending.has_worked = true;
    }
    if ((request.kind == Request::Kind::read && has_disk) || !own.state.is_connected()) return true;
    if (request.kind == Request::Kind::flush) {
        // A barrier that the peer has missed is sent again when the two connect.
        peer.owes_flush = true;
        if (is_connected_) after(1 - node, world.dice.between(1ms, 10s), [this, node] { flush_for_barrier(1 - node); });
        pending.has_worked |= own.state.peer_disk == Disk::up_to_date;
        return true;
    }
    if (!is_connected_ || is_paused(1 - node)) return false;
    if (peer.state.disk == Disk::missing) return true;
    flush_for_barrier(1 - node);
    if (request.use) request.use(peer.disk.current);
    pending.has_worked |= peer.state.disk == Disk::up_to_date;
    return true;
}

void Mirror::flush_for_barrier(std::size_t node) {
    if (!std::exchange(sides_.at(node).owes_flush, false)) return;
    sides_.at(node).disk.flush();
    on_flush();
}

bool Mirror::writes_alone(std::size_t node) const {
    const volume::MirrorState& state = sides_.at(node).state;
    return state.is_primary && !state.is_frozen && !state.is_connected() && state.disk == Disk::up_to_date;
}

const Contents& Mirror::contents(std::size_t node) const {
    return sides_.at(sides_.at(node).state.disk >= Disk::outdated ? node : 1 - node).disk.current;
}

std::vector<const Contents*> Mirror::durable_contents(std::size_t node) const {
    const volume::MirrorState& state = sides_.at(node).state;
    std::vector<const Contents*> all;
    if (!state.is_primary || (state.disk != Disk::up_to_date && !state.is_connected())) return all;
    if (state.disk == Disk::up_to_date) all.push_back(&sides_.at(node).disk.stable);
    if (!is_known_to_lag(state.peer_disk)) all.push_back(&sides_.at(1 - node).disk.stable);
    return all;
}

// The helper acts.

bool Mirror::acquire(std::size_t node, volume::Permit permit, std::uint64_t resyncs) {
    Side& own = sides_.at(node);
    // A promotion pings the peer, and so finds a dead connection at once.
    if (own.state.is_connected() && (!is_connected_ || is_paused(1 - node))) {
        break_connection();
        notice_loss(node);
    }
    if (own.state.is_primary) return false;
    if (own.state.is_connected()) {
        Side& peer = sides_.at(1 - node);
        if (peer.state.is_primary || own.state.disk != Disk::up_to_date) return false;
        if (permit == volume::Permit::none && own.state.replication == Replication::negotiating) return false;
        // The peer hears of the end of a resync before it hears this request.
        if (peer.state.replication == Replication::sync_source) end_resync_at_source(1 - node);
        peer.state.peer_is_primary = true;
        own.has_new_generation |= is_known_to_lag(own.state.peer_disk);
    } else if (permit == volume::Permit::forced && own.state.disk >= Disk::outdated) {
        own.was_forced = true;
        set_disk(node, Disk::up_to_date);
        go_on_alone(node);
    } else if (permit == volume::Permit::granted && own.state.disk == Disk::up_to_date &&
               own.state.resyncs == resyncs) {
        world.count("mirrors taken without the peer");
        go_on_alone(node);
    } else {
        return false;
    }
    own.state.is_primary = own.is_crashed_primary = true;
    changed();
    return true;
}

bool Mirror::release(std::size_t node) {
    Side& own = sides_.at(node);
    if (own.state.is_frozen) return false;
    if (std::exchange(own.state.is_primary, false) && own.state.disk == Disk::up_to_date)
        own.is_crashed_primary = false;
    if (is_connected_) sides_.at(1 - node).state.peer_is_primary = false;
    if (own.is_up && own.state.disk == Disk::missing && !own.disk_has_failed) attach(node);
    changed();
    return true;
}

bool Mirror::run(std::size_t node, volume::Operation operation) {
    Side& own = sides_.at(node);
    switch (operation) {
        case volume::Operation::discard_changes:
            own.has_new_generation = own.is_crashed_primary = own.peer_is_outdated = own.was_forced = false;
            own.state.peer_disk = Disk::unknown;
            set_disk(node, Disk::inconsistent);
            for (Side& side : sides_) side.state.has_split_brain = false;
            break;
        case volume::Operation::start:
            if (!std::exchange(own.is_up, true) && !own.disk_has_failed) attach(node);
            if (own.state.replication == Replication::stopped) own.state.replication = Replication::connecting;
            connect_later();
            break;
        case volume::Operation::grant:
            if (!own.state.is_frozen) return true;
            if (own.state.disk != Disk::up_to_date) return false;
            world.count("frozen primaries that went on");
            go_on_alone(node);
            break;
        case volume::Operation::abandon:
            if (!own.state.is_primary) return true;
            world.count("primaries abandoned");
            detach(node);
            // DRBD reports the frozen writes as done.
            for (Pending& pending : own.requests) {
                if (pending.request.kind != Request::Kind::read) pending.has_begun = pending.has_worked = true;
            }
            own.state.is_frozen = false;
            break;
        case volume::Operation::outdate:
            if (own.state.is_connected() && !is_connected_) notice_loss(node);
            if (own.state.is_primary || own.state.is_connected()) return false;
            world.count("secondaries outdated");
            set_disk(node, std::min(own.state.disk, Disk::outdated));
            break;
        default: return false;
    }
    changed();
    return true;
}

void Mirror::go_on_alone(std::size_t node) {
    Side& own = sides_.at(node);
    own.state.is_frozen = false;
    own.state.peer_disk = Disk::outdated;
    own.peer_is_outdated = own.has_new_generation = true;
}

void Mirror::attach(std::size_t node) {
    Side& own = sides_.at(node);
    ++own.state.resyncs;
    const bool is_winner = own.saved_disk == Disk::consistent && own.peer_is_outdated;
    if (!own.state.is_connected()) own.state.peer_disk = is_winner ? Disk::outdated : Disk::unknown;
    own.state.disk = is_winner ? Disk::up_to_date : own.saved_disk;
    if (is_connected_) compare_disks();
}

void Mirror::detach(std::size_t node) {
    sides_.at(node).state.disk = Disk::missing;
    if (!is_connected_) return;
    ++handshake_;
    Side& peer = sides_.at(1 - node);
    peer.state.peer_disk = Disk::missing;
    peer.has_new_generation |=
        peer.state.disk == Disk::up_to_date && (peer.state.is_primary || peer.state.peer_is_primary);
    for (Side& side : sides_) side.state.replication = Replication::established;
}

void Mirror::set_disk(std::size_t node, Disk disk) {
    Side& own = sides_.at(node);
    own.state.disk = disk;
    if (disk != Disk::missing) own.saved_disk = std::min(disk, Disk::consistent);
}

// Faults come.

void Mirror::cut_power(std::size_t node) {
    Device::cut_power(node);
    break_connection();
    Side& own = sides_.at(node);
    own.disk.cut_power(world.dice);
    own.requests.clear();
    own.is_up = own.owes_flush = false;
    own.state = {};
}

void Mirror::pause(std::size_t node, Duration time) {
    Device::pause(node, time);
    if (time > 1s) cut(time);
    after(node, {}, [this] { changed(); });
}

void Mirror::cut(Duration time) {
    cut_until_ = std::max(cut_until_, world.now() + time);
    break_connection();
}

void Mirror::fail_disk(std::size_t node) {
    if (!is_in_step()) return;
    world.trace(Machines::name_of(node), "LOSES ITS DISK");
    world.count("disks of mirrors that failed");
    sides_.at(node).disk_has_failed = true;
    detach(node);
    changed();
}

void Mirror::replace_failed_disks() {
    for (const std::size_t node : {0U, 1U}) {
        Side& own = sides_.at(node);
        if (!own.disk_has_failed || own.state.is_primary || !is_connected_) continue;
        world.trace(Machines::name_of(node), "gets a new disk");
        own.disk = PhysicalDisk(own.disk.current.size());
        own.disk_has_failed = own.has_new_generation = own.is_crashed_primary = own.peer_is_outdated = false;
        own.saved_disk = Disk::inconsistent;
        attach(node);
        changed();
    }
}

bool Mirror::is_in_step() const {
    return is_connected_ && sides_[0].state.is_in_step() && sides_[1].state.is_in_step();
}

bool Mirror::has_same_metadata_on_both_disks() const {
    const auto metadata = [](const ImageCopy& copy) -> const Image::Sectors& { return *copy.metadata; };
    return std::ranges::equal(sides_[0].disk.current, sides_[1].disk.current, {}, metadata, metadata);
}

std::optional<std::size_t> Mirror::loser_of_split_brain() const {
    if (!sides_[0].state.has_split_brain && !sides_[1].state.has_split_brain) return std::nullopt;
    if (sides_[0].was_forced && sides_[1].was_forced) return sides_[0].state.is_primary ? 1 : 0;
    return sides_[0].was_forced ? 1 : 0;
}

// The connection comes and goes.

void Mirror::break_connection() {
    if (!std::exchange(is_connected_, false)) return;
    ++handshake_;
    for (const std::size_t node : {0U, 1U}) {
        after(node, world.dice.between(10ms, 1500ms), [this, node, handshake = handshake_] {
            if (handshake == handshake_) notice_loss(node);
        });
    }
}

void Mirror::notice_loss(std::size_t node) {
    volume::MirrorState& state = sides_.at(node).state;
    if (!state.is_connected()) return;
    state.replication = Replication::connecting;
    state.peer_is_primary = false;
    if (state.peer_disk != Disk::outdated && state.peer_disk != Disk::inconsistent) state.peer_disk = Disk::unknown;
    state.is_frozen = state.is_primary && state.peer_disk == Disk::unknown;
    if (writes_alone(node)) sides_.at(node).has_new_generation = true;
    connect_later();
    changed();
}

void Mirror::connect_later() {
    if (std::exchange(is_about_to_connect_, true)) return;
    world.after(std::max(cut_until_ - world.now(), Duration()) + world.dice.between(5ms, 1s), [this] {
        is_about_to_connect_ = false;
        const auto is_connecting = [](const Side& side) { return side.state.replication == Replication::connecting; };
        if (!std::ranges::all_of(sides_, is_connecting)) return;
        world.now() < cut_until_ || is_paused(0) || is_paused(1) ? connect_later() : connect();
    });
}

void Mirror::connect() {
    const std::optional<std::size_t> source = source_of_resync();
    const bool have_disks = sides_[0].state.disk != Disk::missing && sides_[1].state.disk != Disk::missing;
    const bool is_split = have_disks && sides_[0].has_new_generation && sides_[1].has_new_generation;
    if (is_split && !sides_[0].was_forced && !sides_[1].was_forced) {
        world.broken("no split brain without --force", "both copies have a new generation");
    }
    const auto is_unfit_primary = [](const Side& side) {
        return side.state.is_primary && side.state.disk == Disk::missing;
    };
    const bool is_refused = is_split || (source && sides_.at(1 - *source).state.is_primary) ||
                            (sides_[0].state.is_primary && sides_[1].state.is_primary) ||
                            std::ranges::any_of(sides_, is_unfit_primary);
    for (const std::size_t node : {0U, 1U}) {
        volume::MirrorState& state = sides_.at(node).state;
        state.has_split_brain = is_split;
        if (is_refused) state.replication = Replication::stopped;
        if (!is_refused) state.peer_is_primary = sides_.at(1 - node).state.is_primary;
    }
    is_connected_ = !is_refused;
    if (is_connected_) compare_disks();
    changed();
}

std::optional<std::size_t> Mirror::source_of_resync() const {
    if (sides_[0].state.disk == Disk::missing || sides_[1].state.disk == Disk::missing) return std::nullopt;
    // A primary sends again what its peer has missed, unless that peer has rebooted and may have lost more.
    const auto rank = [this](std::size_t node) {
        const Side& own = sides_.at(node);
        const bool peer_may_differ =
            own.state.is_primary ? sides_.at(1 - node).state.disk != Disk::up_to_date : own.is_crashed_primary;
        return std::tuple(own.state.disk > Disk::inconsistent, own.has_new_generation,
                          peer_may_differ && own.state.is_primary, peer_may_differ);
    };
    if (rank(0) != rank(1)) return rank(0) > rank(1) ? 0 : 1;
    return sides_[0].is_crashed_primary && !sides_[0].state.is_primary ? std::optional<std::size_t>(0) : std::nullopt;
}

void Mirror::compare_disks() {
    ++handshake_;
    const std::optional<std::size_t> source = source_of_resync();
    const bool have_disks = sides_[0].state.disk != Disk::missing && sides_[1].state.disk != Disk::missing;
    for (const std::size_t node : {0U, 1U}) {
        if (have_disks && !source) set_disk(node, Disk::up_to_date);
    }
    for (const std::size_t node : {0U, 1U}) {
        Side& own = sides_.at(node);
        own.state.replication = source ? Replication::negotiating : Replication::established;
        own.state.is_frozen = false;
        if (source) continue;
        own.state.peer_disk = sides_.at(1 - node).state.disk;
        if (have_disks) own.peer_is_outdated = false;
    }
    if (source) resync(*source, 0);
}

void Mirror::resync(std::size_t source, unsigned step) {
    Side& from = sides_.at(source);
    Side& to = sides_.at(1 - source);
    switch (step) {
        case 0:
            set_disk(source, Disk::up_to_date);
            from.state.peer_disk = std::min(to.state.disk, Disk::outdated);
            from.peer_is_outdated = true;
            break;
        case 1:
            set_disk(1 - source, std::min(to.state.disk, Disk::outdated));
            to.state.peer_disk = Disk::up_to_date;
            break;
        case 2:
            ++to.state.resyncs;
            set_disk(1 - source, from.state.peer_disk = Disk::inconsistent);
            to.has_new_generation = to.is_crashed_primary = to.peer_is_outdated = to.was_forced = false;
            from.has_new_generation = true;
            from.state.replication = Replication::sync_source;
            to.state.replication = Replication::sync_target;
            break;
        case 3:
            world.count("resyncs");
            to.disk.current = from.disk.current;
            to.disk.flush();
            set_disk(1 - source, Disk::up_to_date);
            to.state.replication = Replication::established;
            // The target has the source's generation now, whether or not the source hears of that.
            from.has_new_generation = false;
            break;
        default: return end_resync_at_source(source);
    }
    changed();
    if (on_resync_step) on_resync_step(step == 3);
    if (!is_connected_) return;
    const Duration delay = step == 2 ? world.dice.between(1ms, 3s) : world.dice.between(100us, 100ms);
    after(step == 3 ? source : 1 - source, delay, [this, source, step, handshake = handshake_] {
        if (handshake == handshake_) resync(source, step + 1);
    });
}

void Mirror::end_resync_at_source(std::size_t source) {
    ++handshake_;
    Side& from = sides_.at(source);
    // The target's cache has the writes since the copy, which the source's flushes would have covered by now.
    sides_.at(1 - source).disk.flush();
    from.state.replication = Replication::established;
    from.state.peer_disk = Disk::up_to_date;
    from.has_new_generation = from.peer_is_outdated = from.was_forced = false;
    from.is_crashed_primary = from.state.is_primary;
    changed();
}

void Mirror::changed() {
    on_flush();
    for (const std::size_t node : {0U, 1U}) {
        on_change(node);
        if (!sides_.at(node).requests.empty())
            after(node, world.dice.between(20us, 1ms), [this, node] { advance(node); });
    }
}

}  // namespace sim
