#include "stmfvold/operations.hpp"

#include <algorithm>
#include <future>

#include "base/log.hpp"
#include "stmfvold/drbd/config.hpp"
#include "stmfvold/system/failure.hpp"
#include "stmfvold/volume.hpp"
#include "volume/helper_protocol.hpp"

namespace stmfvold {
namespace {

using volume::Operation;

constexpr auto turn_limit = 60s;
constexpr auto release_limit = 30s;

std::unique_lock<std::timed_mutex> await_turn(std::timed_mutex& mutex) {
    std::unique_lock lock(mutex, turn_limit);
    if (!lock) fail(Errc::busy, "an earlier operation of stmfvold has not ended; check the disks, and try again");
    return lock;
}

}  // namespace

Operations::Operations(const Settings& settings)
    : settings_(settings), records_(settings.state_dir), provisioner_(settings, records_), adder_(settings, records_) {}

bool Operations::is_urgent(Operation operation) {
    return operation == Operation::inspect || operation == Operation::grant || operation == Operation::abandon ||
           operation == Operation::defend;
}

base::Result<volume::Reply> Operations::run(const volume::Request& request, const std::function<bool()>& is_wanted) {
    const bool is_logged = request.operation != Operation::inspect;
    const std::string what = fmt::format("{} {}", name_of(request.operation), request.definition.name);
    const Clock::time_point began = Clock::now();
    try {
        volume::Reply reply = perform(request, is_wanted);
        if (is_logged)
            base::log::limited(base::log::Level::info, "{}: done in {} ms", what, (Clock::now() - began) / 1ms);
        return reply;
    } catch (const Failure& failure) {
        if (is_logged) base::log::limited(base::log::Level::warning, "{}: {}", what, failure.what());
        return base::Error{failure.code, failure.what()};
    }
}

volume::Reply Operations::perform(const volume::Request& request, const std::function<bool()>& is_wanted) {
    const volume::Definition& definition = request.definition;
    if (request.operation == Operation::recall) {
        const auto record = records_.find(definition.name);
        return {.recalled = record ? std::optional(record->definition) : std::nullopt};
    }
    Lock provisioning;
    if (request.operation == Operation::examine || request.operation == Operation::create) {
        provisioning = await_turn(provisioning_);
    } else {
        record_for(request);
    }
    if (request.operation == Operation::examine) {
        return {.device = definition.is_added() ? adder_.examine(request) : provisioner_.examine(request)};
    }

    const Lock turn = is_urgent(request.operation) ? Lock() : await_turn(mutex_of(definition.name));
    if (!is_wanted()) fail(Errc::failed, "the daemon no longer waits for this");
    request.operation == Operation::create ? create(request) : change(request, is_wanted);
    if (request.operation == Operation::remove) return {};
    return {.state = Volume(settings_, record_for(request)).inspect()};
}

void Operations::create(const volume::Request& request) {
    const volume::Definition& definition = request.definition;
    if (definition.is_added()) return adder_.create(request);
    if (definition.folder != settings_.folder_of(definition.name)) {
        fail(Errc::invalid_argument,
             "this node would mount volume {} at {}; give stmfvold the same --mount-dir on both", definition.name,
             settings_.folder_of(definition.name));
    }
    if (auto known = records_.find(definition.name); known && known->definition.id == definition.id) {
        take_up_addresses(*known, request);
    }
    provisioner_.create(request);
}

void Operations::change(const volume::Request& request, const std::function<bool()>& is_wanted) {
    Record record = record_for(request);
    if (request.operation == Operation::start || request.operation == Operation::activate) {
        record.is_started = true;
        if (request.operation == Operation::start) take_up_addresses(record, request);
        records_.save(record);
    }
    const Volume volume(settings_, record);
    switch (request.operation) {
        case Operation::format: return volume.format();
        case Operation::remove: volume.remove(request.wipes); return records_.remove(record.name());
        case Operation::try_out: return volume.try_out(request.labels);
        case Operation::start:
            volume.start();
            if (record.is_added()) adder_.check_unchanged(record);
            return;
        case Operation::activate: return volume.activate(request.permit, request.resyncs);
        case Operation::deactivate: return volume.deactivate();
        case Operation::restore: return volume.restore();
        case Operation::grant: return volume.mirror().grant(is_wanted);
        case Operation::abandon: return volume.abandon();
        case Operation::outdate: return volume.mirror().outdate();
        case Operation::discard_changes: return volume.mirror().discard_changes();
        case Operation::challenge: return volume.challenge();
        case Operation::defend: return volume.reservable().defend();
        case Operation::grow: return volume.grow();
        case Operation::examine:
        case Operation::create:
        case Operation::recall:
        case Operation::inspect: return;
    }
}

Record Operations::record_for(const volume::Request& request) const {
    const volume::Definition& definition = request.definition;
    const auto record = records_.find(definition.name);
    if (record && record->definition.id == definition.id) return *record;
    fail(Errc::not_found, "this node has no part in volume {}; {}", definition.name,
         how_to_give_side(definition, request.node));
}

void Operations::take_up_addresses(Record& record, const volume::Request& request) {
    if (!record.is_mirror() || record.is_added() || request.definition.kind != volume::Kind::mirror) return;
    Record moved = record;
    moved.node = request.node;
    for (std::size_t node = 0; node < moved.definition.sides.size(); ++node) {
        const auto& address = request.definition.sides.at(node).address;
        drbd::check_address(address.value_or(base::Endpoint()));
        moved.definition.sides.at(node).address = address;
    }
    if (moved == record) return;
    Volume(settings_, record).mirror().disconnect();
    record = moved;
    records_.save(record);
}

void Operations::release_all() {
    std::vector<std::future<void>> releases;
    for (const Record& record : records_.all()) {
        releases.push_back(std::async(std::launch::async, [this, record] { release(record); }));
    }
}

// The volume may freeze at any moment, and then only abandoning it ends what is stuck. So that is watched for from
// here, while another thread waits for its turn and deactivates.
void Operations::release(const Record& record) {
    const Volume volume(settings_, record);
    std::string cause;
    const auto is_released = [&] {
        try {
            auto deactivation = std::async(std::launch::async, [&] {
                const Lock turn = await_turn(mutex_of(record.name()));
                const auto latest = records_.find(record.name());
                // A failed `add-volume` may have left a record of storage that the site is using again.
                if (!latest || (latest->is_added() && !latest->is_started)) return;
                const Volume current(settings_, *latest);
                const volume::State state = current.inspect();
                if (state.is_in_use() || state.shared.is_registered) current.deactivate();
            });
            do {
                if (record.is_mirror() && volume.mirror().state().is_frozen) volume.abandon();
            } while (deactivation.wait_for(200ms) != std::future_status::ready);
            deactivation.get();
            return true;
        } catch (const Failure& failure) {
            cause = failure.what();
            return false;
        }
    };
    if (!holds_within(release_limit, is_released, 100ms)) {
        base::log::error("cannot release volume {}: {}", record.name(), cause);
    }
}

void Operations::leave_mirrors() {
    for (const Record& record : records_.all()) {
        if (!record.is_mirror() || !record.is_started) continue;
        try {
            const Lock turn = await_turn(mutex_of(record.name()));
            Volume(settings_, record).mirror().leave_primary();
        } catch (const Failure& failure) {
            base::log::error("cannot disconnect volume {}: {}", record.name(), failure.what());
        }
    }
}

bool Operations::has_mirror() const { return std::ranges::any_of(records_.all(), &Record::is_mirror); }

std::timed_mutex& Operations::mutex_of(const std::string& name) {
    const std::lock_guard lock(mutexes_mutex_);
    return mutexes_[name];
}

}  // namespace stmfvold
