#include "tests/sim/cast/volume_operator.hpp"

#include "stmf/operations/move.hpp"
#include "stmf/status/volume_reports.hpp"

namespace sim {
namespace {

base::Task<base::Result<void>> force_takeover(stmf::Node& framework, std::shared_ptr<bool> has_ended) {
    const base::Result<void> taken = co_await stmf::take_over(framework, {}, true);
    *has_ended = true;
    co_return taken;
}

}  // namespace

void VolumeOperator::force(std::size_t node) {
    Daemon* daemon = machines_.daemon(node);
    if (daemon == nullptr || machines_.is_powered(1 - node) || !volume_.files.has_every_write(node)) return;
    if (const Mirror* mirror = volume_.mirror()) {
        if (mirror->state(node).mirror.disk < volume::Disk::outdated || !mirror->has_same_metadata_on_both_disks())
            return;
    }
    volume_.witness.discard_snapshots();
    const auto hold = std::make_shared<std::shared_ptr<void>>(machines_.keep_down(1 - node));
    const auto has_ended = std::make_shared<bool>(false);
    commands_.run(node, "takeover --force",
                  [has_ended](stmf::Node& framework) { return force_takeover(framework, has_ended); });
    const bool has_witness = machines_.saved(node).witness && volume_.mirror() != nullptr;
    const TimePoint deadline = world_.now() + 150s;
    const auto watch = [=, this, was_run = daemon->ready](const auto& again) -> void {
        const bool is_running = was_run && !*has_ended && daemon->process.is_alive();
        const bool witness_knows =
            !has_witness || volume_.witness.record().holder != machines_.saved(1 - node).instance;
        if (!is_running && (witness_knows || !volume_.mirror()->was_forced(node))) return hold->reset();
        // A node that has stopped serving cannot rewrite the record any more, so the operator sets up a new witness.
        if (!is_running && !(daemon->process.is_alive() && volume_.files.is_mounted(node)))
            volume_.witness.forget_all();
        if (world_.now() > deadline) world_.broken("a forced takeover rewrites the record", "it names the other node");
        world_.after(100ms, [again] { again(again); });
    };
    watch(watch);
}

void VolumeOperator::mend() {
    Mirror* mirror = volume_.mirror();
    if (mirror == nullptr) return;
    mirror->replace_failed_disks();
    const std::optional<std::size_t> loser = mirror->loser_of_split_brain();
    if (!loser || mirror->state(*loser).mirror.is_primary) return;
    world_.count("split brains after --force");
    mirror->run(*loser, volume::Operation::discard_changes);
}

bool VolumeOperator::is_protected() const {
    return std::ranges::all_of(std::array{0U, 1U}, [this](std::size_t node) {
        const Daemon* daemon = machines_.daemon(node);
        return daemon != nullptr && stmf::volume_statuses(*daemon->framework).at(0).unprotected.empty();
    });
}

std::string VolumeOperator::status() const {
    std::string text;
    for (const std::size_t node : {0U, 1U}) {
        const Daemon* daemon = machines_.daemon(node);
        if (daemon == nullptr) continue;
        const stmf::VolumeStatus status = stmf::volume_statuses(*daemon->framework).at(0);
        text += fmt::format("; node{}: '{}', '{}'", node, status.problem, status.unprotected);
    }
    return text;
}

}  // namespace sim
