#include "stmf/volumes/volume_device.hpp"

#include <fmt/format.h>

#include "stmf/node/node.hpp"

namespace stmf {

void VolumeDevice::set_definition(const volume::Definition& definition) {
    if (definition != definition_) is_started_ = false;
    definition_ = definition;
}

base::Task<base::Result<volume::State>> VolumeDevice::run(volume::Operation operation) const {
    return call({.operation = operation});
}

base::Task<base::Result<volume::State>> VolumeDevice::activate(volume::Permit permit, std::uint64_t resyncs) const {
    return call({.operation = volume::Operation::activate, .permit = permit, .resyncs = resyncs});
}

base::Task<base::Result<volume::State>> VolumeDevice::call(volume::Request request) const {
    request.definition = definition_;
    request.node = node_.pairing().node;
    volume::Helper* helper = node_.environment().helper;
    if (helper == nullptr) co_return base::Error{base::Errc::service_not_found, "this stmfd has no helper for volumes"};
    if (definition_.sides.at(request.node).instance != node_.local().instance) {
        co_return base::Error{base::Errc::not_found, "this node is new, and has no part in it yet; " +
                                                         how_to_give_side(definition_, request.node)};
    }
    const base::Result<volume::Reply> reply = co_await helper->call(request);
    if (!reply) co_return reply.error();
    co_return reply->state;
}

base::Task<> VolumeDevice::refresh() {
    const base::Result<volume::State> found = co_await run(volume::Operation::inspect);
    state_ = found ? std::optional(*found) : std::nullopt;
    if (!found) inspection_problem_ = found.error().message;
}

bool VolumeDevice::is_due_for_start() const {
    // A mirror is started again from time to time, which finds a disk that has appeared and checks DRBD's handlers.
    // So is an added volume, which has its agents checked.
    constexpr std::chrono::seconds check_interval{6};
    const base::TimePoint now = node_.loop().now();
    if (now < next_start_) return false;
    if (!is_started_) return true;
    if (!state_ || state_->mirror.has_split_brain) return false;
    const bool is_mirror = definition_.kind == volume::Kind::mirror;
    if (is_mirror && state_->mirror.replication == volume::Replication::stopped) return true;
    return (is_mirror || definition_.is_added()) && now - next_start_ >= check_interval;
}

base::Task<> VolumeDevice::start() {
    constexpr std::chrono::seconds pause{1};
    const volume::Definition started = definition_;
    next_start_ = base::TimePoint::max();
    const base::Result<volume::State> outcome = co_await run(volume::Operation::start);
    next_start_ = node_.loop().now() + pause;
    is_started_ = outcome && started == definition_;
    start_problem_ = outcome ? "" : outcome.error().message;
}

}  // namespace stmf
