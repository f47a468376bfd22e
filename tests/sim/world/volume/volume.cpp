#include "tests/sim/world/volume/volume.hpp"

#include "tests/sim/world/machines.hpp"
#include "tests/sim/world/volume/fenced_disk.hpp"
#include "tests/sim/world/volume/shared_disk.hpp"

namespace sim {
namespace {

using volume::Operation;

std::unique_ptr<Device> make_device(World& world, const Disks& disks) {
    if (disks.sharing == Sharing::mirror) return std::make_unique<Mirror>(world, disks.images.size());
    if (disks.sharing == Sharing::fenced_disk) return std::make_unique<FencedDisk>(world, disks.images.size());
    return std::make_unique<SharedDisk>(world, disks.images.size());
}

const char* name_of(Operation operation) {
    constexpr std::array names{"examine",   "create",     "format", "remove",  "start",   "inspect",
                               "activate",  "deactivate", "grant",  "abandon", "outdate", "discard_changes",
                               "challenge", "defend",     "grow",   "try_out", "recall",  "restore"};
    return names.at(static_cast<std::size_t>(operation));
}

}  // namespace

class Volume::Client final : public volume::Helper {
public:
    Client(Volume& volume, std::size_t node, Loop& loop) : volume_(volume), node_(node), loop_(loop) {}

    base::Task<base::Result<volume::Reply>> call(const volume::Request& request) override {
        World& world = volume_.world_;
        const base::Promise<base::Result<volume::Reply>> outcome;
        const auto answer = [this, &world, outcome, operation = request.operation](bool worked) {
            if (operation != Operation::inspect) {
                world.trace(Machines::name_of(node_), "helper: {} {}", name_of(operation), worked ? "done" : "failed");
            }
            base::Result<volume::Reply> result = volume::Reply{volume_.state(node_)};
            if (!worked || (volume_.loses_answers && world.dice.one_in(30))) {
                result = base::Error{base::Errc::failed, "the helper has failed"};
            }
            volume_.device->after(node_, world.dice.between(50us, 20ms),
                                  [this, outcome, result] { loop_.receive([outcome, result] { outcome(result); }); });
        };
        // The helper drops a request of a daemon that has died before the work has begun.
        const Duration stall = std::max(volume_.helpers_.at(node_).stalled_until - world.now(), Duration());
        volume_.device->after(node_, stall + world.dice.between(50us, 20ms), [this, request, answer] {
            if (loop_.process().is_alive()) volume_.carry_out(node_, request, answer);
        });
        return outcome.task();
    }

    base::Handle watch(std::function<void()> changed) override {
        volume_.helpers_.at(node_).on_change = [this, changed] { loop_.receive(changed); };
        return std::make_unique<base::Subscription>();
    }

private:
    Volume& volume_;
    const std::size_t node_;
    Loop& loop_;
};

Volume::Volume(World& world, Disks& disks)
    : device(make_device(world, disks)), files(disks, *device), witness(world), world_(world) {
    device->on_change = [this](std::size_t node) { tell_of_change(node); };
}

volume::Definition Volume::definition(Sharing sharing) {
    const bool is_fenced = sharing == Sharing::fenced_disk;
    return {.name = "pool",
            .id = "1",
            .kind = sharing == Sharing::mirror ? volume::Kind::mirror
                    : is_fenced                ? volume::Kind::fenced
                                               : volume::Kind::shared,
            .folder = "/shared",
            .sides = {{{100, "/dev/sdb"}, {101, "/dev/sdb"}}},
            .origin = is_fenced ? volume::Origin::added : volume::Origin::created};
}

std::unique_ptr<volume::Helper> Volume::helper(std::size_t node, Loop& loop) {
    return std::make_unique<Client>(*this, node, loop);
}

volume::State Volume::state(std::size_t node) const {
    volume::State state = device->state(node);
    state.is_mounted |= files.is_mounted(node);
    state.is_broken = state.is_mounted && files.is_broken(node);
    return state;
}

void Volume::tell_of_change(std::size_t node) {
    HelperState& helper = helpers_.at(node);
    const volume::State now = device->state(node);
    if (std::exchange(helper.told, now) == now) return;
    const volume::MirrorState& mirror = now.mirror;
    world_.trace(Machines::name_of(node), "DRBD: {}{}, disks {}/{}, replication {}",
                 mirror.is_primary ? "primary" : "secondary", mirror.is_frozen ? ", frozen" : "", int(mirror.disk),
                 int(mirror.peer_disk), int(mirror.replication));
    device->after(node, world_.dice.between(100us, 50ms), [&helper] {
        if (helper.on_change) helper.on_change();
    });
}

void Volume::carry_out(std::size_t node, const volume::Request& request, const Done& done) {
    const auto simple = [this, node, operation = request.operation](const Done& ended) {
        if (operation == Operation::challenge && files.is_mounted(node)) return ended(false);
        const bool worked = device->run(node, operation);
        if (device->writes_alone(0) && device->writes_alone(1)) world_.broken("at most one writer", "both go on alone");
        ended(worked);
    };
    switch (request.operation) {
        case Operation::inspect: return done(true);
        case Operation::grant:
        case Operation::abandon:
        case Operation::defend: return simple(done);
        case Operation::activate:
            return enqueue(
                node, [this, node, request](const Done& ended) { activate(node, request, ended); }, done);
        case Operation::deactivate:
            return enqueue(
                node, [this, node](const Done& ended) { deactivate(node, ended); }, done);
        default: return enqueue(node, simple, done);
    }
}

void Volume::enqueue(std::size_t node, std::function<void(Done)> operation, const Done& done) {
    auto& queue = helpers_.at(node).queue;
    const auto start_next = [this, node, &queue] {
        device->after(node, world_.dice.between(100us, 100ms), [&queue] { std::function(queue.front())(); });
    };
    queue.emplace_back([&queue, start_next, operation = std::move(operation), done] {
        operation([&queue, start_next, done](bool worked) {
            done(worked);
            queue.pop_front();
            if (!queue.empty()) start_next();
        });
    });
    if (queue.size() == 1) start_next();
}

void Volume::activate(std::size_t node, const volume::Request& request, const Done& done) {
    if (files.is_mounted(node) || !device->acquire(node, request.permit, request.resyncs)) return done(false);
    files.begin_owning(node);
    device->after(node, world_.dice.between(1ms, 1s), [this, node, done] {
        files.mount(node, [this, node, done](bool mounted) {
            if (!mounted) device->release(node);
            done(mounted);
        });
    });
}

void Volume::deactivate(std::size_t node, const Done& done) {
    files.unmount(node, [this, node, done](bool unmounted) { done(unmounted && device->release(node)); });
}

void Volume::daemon_died(std::size_t node) {
    helpers_.at(node).on_change = nullptr;
    if (std::exchange(helpers_.at(node).misses_death, false) || (loses_answers && world_.dice.one_in(8))) return;
    const auto is_over = std::make_shared<bool>(false);
    enqueue(
        node, [this, node](const Done& ended) { release_for_dead_daemon(node, ended); },
        [is_over](bool) { *is_over = true; });
    const auto thaw = [this, node, is_over](const auto& again) -> void {
        if (*is_over) return;
        if (device->state(node).mirror.is_frozen) device->run(node, Operation::abandon);
        device->after(node, 200ms, [again] { again(again); });
    };
    device->after(node, world_.dice.between(1ms, 100ms), [thaw] { thaw(thaw); });
}

void Volume::release_for_dead_daemon(std::size_t node, const Done& done) {
    deactivate(node, [this, node, done](bool worked) {
        if (worked) return done(true);
        device->after(node, 100ms, [this, node, done] { release_for_dead_daemon(node, done); });
    });
}

void Volume::cut_power(std::size_t node) {
    helpers_.at(node) = {};
    files.cut_power(node);
    device->cut_power(node);
}

}  // namespace sim
