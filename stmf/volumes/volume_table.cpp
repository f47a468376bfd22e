#include "stmf/volumes/volume_table.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "base/strings/text.hpp"
#include "stmf/node/node.hpp"

namespace stmf {
namespace {

constexpr std::chrono::seconds deactivation_limit{15};
constexpr std::size_t max_volume_requests = 4 * volume::max_volumes;

}  // namespace

base::Error no_such_volume(const std::string& name) {
    return {base::Errc::not_found,
            fmt::format("there is no volume '{}'; see `stmfadm list-volume`", base::printable(name))};
}

std::vector<VolumePtr> VolumeTable::all() const {
    std::vector<VolumePtr> volumes;
    volumes.reserve(volumes_.size());
    for (const auto& [name, volume] : volumes_) volumes.push_back(volume);
    return volumes;
}

std::vector<VolumePtr> VolumeTable::active() const {
    std::vector<VolumePtr> volumes = all();
    std::erase_if(volumes, std::not_fn(&VolumeController::is_active));
    return volumes;
}

VolumePtr VolumeTable::find(const std::string& name) const {
    const auto found = volumes_.find(name);
    return found != volumes_.end() ? found->second : nullptr;
}

VolumePtr VolumeTable::find_by_id(const std::string& id) const {
    const auto found =
        std::ranges::find_if(volumes_, [&](const auto& one) { return one.second->definition().id == id; });
    return found != volumes_.end() ? found->second : nullptr;
}

VolumePtr VolumeTable::holding(std::string_view path) const {
    const auto found =
        std::ranges::find_if(volumes_, [&](const auto& one) { return one.second->definition().holds(path); });
    return found != volumes_.end() ? found->second : nullptr;
}

bool VolumeTable::any_is_moving() const {
    return std::ranges::any_of(volumes_, [](const auto& one) {
        return !one.second->is_active() && one.second->role() != volume::Role::standby;
    });
}

base::Task<bool> VolumeTable::await_gone(std::string name) {
    constexpr std::chrono::seconds agents_limit{300};
    const VolumePtr volume = find(name);
    const std::chrono::seconds limit = volume && volume->definition().is_added() ? agents_limit : deactivation_limit;
    co_await node_.waits.until([&] { return !volumes_.contains(name); }, limit);
    co_return !volumes_.contains(name);
}

// Controllers come and go.

void VolumeTable::start() {
    is_running_ = true;
    for (const VolumePtr& volume : all()) run(volume).detach();
}

base::Task<> VolumeTable::stop() {
    is_running_ = false;
    if (volumes_.empty()) co_return;
    for (const VolumePtr& volume : all()) volume->leave();
    const auto are_released = [this] { return active().empty() && !any_is_moving(); };
    co_await node_.waits.until(are_released, deactivation_limit);
}

void VolumeTable::on_config_change() {
    const auto config = node_.config().current();
    for (const VolumePtr& volume : all()) {
        const auto saved = config->volumes.find(volume->name());
        if (saved == config->volumes.end() || saved->second.id != volume->definition().id) {
            volume->leave();
            continue;
        }
        if (saved->second != volume->definition() || config->witness != witness_) volume->reconsider();
        volume->device.set_definition(saved->second);
        volume->confirmer.update();
    }
    witness_ = config->witness;
    for (const auto& [name, definition] : config->volumes) {
        if (volumes_.contains(name)) continue;
        const auto volume = std::make_shared<VolumeController>(node_, definition);
        volumes_.emplace(name, volume);
        node_.storage().add_volume(definition.folder, definition.device_folders);
        if (auto early = early_reports_.extract(definition.id)) volume->on_report(early.mapped());
        if (is_running_) run(volume).detach();
    }
}

base::Task<> VolumeTable::run(VolumePtr volume) {
    volume::Helper* helper = node_.environment().helper;
    if (!helper_watch_ && helper != nullptr) helper_watch_ = helper->watch([this] { reconsider(); });
    co_await volume->run();
    // In a node that is stopping, the paths must stay known as those of a volume.
    if (!is_running_) co_return;
    volumes_.erase(volume->name());
    node_.storage().remove_volume(volume->definition().folder);
    if (volumes_.empty()) helper_watch_.reset();
    node_.waits.recheck();
    // Another volume may have taken its name.
    on_config_change();
}

void VolumeTable::reconsider() const {
    for (const auto& [name, volume] : volumes_) volume->reconsider();
}

// The peer speaks.

void VolumeTable::on_link_up() const {
    for (const auto& [name, volume] : volumes_) volume->on_link_up();
}

void VolumeTable::on_link_down(bool closed) {
    early_reports_.clear();
    for (const VolumePtr& volume : all()) volume->on_link_down(closed);
    for (const auto& [id, outcome] : std::exchange(asked_, {})) {
        outcome(base::Error{base::Errc::failed, "the link to the peer was lost; see `stmfadm status`"});
    }
}

void VolumeTable::on_report(const proxy::VolumeReport& report) {
    if (const VolumePtr volume = find_by_id(report.volume_id)) return volume->on_report(report);
    if (early_reports_.size() >= volume::max_volumes) early_reports_.erase(early_reports_.begin());
    early_reports_[report.volume_id] = report;
}

base::Task<> VolumeTable::on_request(proxy::VolumeRequest request) {
    const std::uint64_t connection = node_.peer.connection();
    const VolumePtr volume = find_by_id(request.volume_id);
    base::Result<void> done = base::Error{base::Errc::not_found, "the other node does not know it yet; try again"};
    if (being_answered_ >= max_volume_requests) {
        done = base::Error{base::Errc::busy, "the other node has too many requests waiting; try again"};
    } else if (volume) {
        ++being_answered_;
        done = co_await volume->on_request(request);
        --being_answered_;
    }
    if (connection != node_.peer.connection()) co_return;
    node_.peer.send(proxy::VolumeAnswer{request.id, done ? std::nullopt : std::optional(done.error().message)});
}

void VolumeTable::on_answer(const proxy::VolumeAnswer& answer) {
    const auto asked = asked_.extract(answer.id);
    if (!asked) return;
    asked.mapped()(answer.failure ? base::Result<void>({base::Errc::failed, *answer.failure}) : base::Result<void>());
}

base::Task<base::Result<void>> VolumeTable::ask_peer(proxy::VolumeRequest request) {
    const base::Promise<base::Result<void>> outcome;
    if (!node_.peer.is_listed()) {
        outcome(base::Error{base::Errc::failed, "the peer is not connected; see `stmfadm status`"});
    } else if (const VolumePtr volume = find_by_id(request.volume_id); !volume || !volume->peer.report()) {
        // A release that knows nothing of volumes would never answer.
        outcome(base::Error{base::Errc::failed, "the peer does not know it yet; see `stmfadm status`"});
    } else {
        request.id = ++last_request_;
        asked_.emplace(request.id, outcome);
        node_.peer.send(std::move(request));
    }
    return outcome.task();
}

}  // namespace stmf
