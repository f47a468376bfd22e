#include "mpath/disk/disk.hpp"

#include <fmt/core.h>

#include <cassert>

#include "base/strings/text.hpp"
#include "mpath/rules/manual_move.hpp"
#include "mpath/rules/reachability.hpp"
#include "scsi/command.hpp"

namespace mpath {
namespace {

bool changes_nothing(const wire::ControlCommand& command) {
    const auto known = scsi::find_command(command.cdb);
    if (!known || !command.parameters.empty() || (*known)->op == scsi::Op::start_stop_unit) return false;
    return (*known)->effect == scsi::Effect::none || (*known)->effect == scsi::Effect::reads;
}

}  // namespace

Disk::Disk(base::EventLoop& loop, std::string name, PortIdentity identity, DiskOptions options, ListDisks list_disks)
    : name_(std::move(name)),
      identity_(std::move(identity)),
      options_(std::move(options)),
      created_at_(loop.now()),
      scheduler_(loop, std::bind_front(&Disk::tick, this), std::bind_front(&Disk::review, this)),
      events_(options_.on_event),
      paths_(identity_, {scheduler_, options_.settings, events_, unit_, in_doubt_, *this},
             // A disk that has moved to another LUN keeps its old path for a while, and with it that path's ISID.
             [this, list_disks](const PathAddress& address, const Isid& isid) {
                 return !options_.id.empty() && std::ranges::any_of(list_disks(), [&](const auto& other) {
                     return other->id() != options_.id && other->paths().holds(address, isid);
                 });
             }),
      alua_(paths_, in_doubt_, scheduler_, options_.settings),
      key_(identity_.reservation_key, options_.is_incoming ? KeyHistory::held : KeyHistory::never_held, paths_,
           scheduler_, events_),
      checker_(paths_, alua_, key_, unit_, options_.settings, created_at_),
      balancer_(paths_, options_.settings),
      queue_(paths_, balancer_, alua_, unit_, in_doubt_, scheduler_, options_.settings),
      recovery_(paths_, in_doubt_, queue_, scheduler_, options_.settings, events_),
      failover_(paths_, alua_, unit_, in_doubt_, scheduler_,
                [list_disks = std::move(list_disks)] {
                    std::vector<FailoverController*> controllers;
                    for (const auto& disk : list_disks()) controllers.push_back(&disk->failover_);
                    return controllers;
                }),
      failover_detector_(paths_),
      reservations_(identity_, paths_),
      opener_(paths_, unit_, key_, balancer_, events_, options_) {}

void Disk::open(base::Done<> done) {
    assert(!closed_ && !on_open_);
    on_open_ = std::move(done);
    scheduler_.start(weak_from_this());
    if (const auto created = paths_.create(options_.addresses, options_.isid_numbers); !created)
        return finish_opening(created);
    for (Path& path : paths_) {
        balancer_.on_path_added(path, created_at_);
        path.connect();
    }
    tick();
}

void Disk::finish_opening(const Result<void>& result) {
    const auto done = std::exchange(on_open_, nullptr);
    if (!result) close();
    done(result);
}

void Disk::close() {
    if (on_open_) return finish_opening(Error{Errc::failed, "the disk was closed while it was being opened"});
    closed_ = true;
    scheduler_.stop();
    events_.close();
    failover_.close();
    const Error reason{Errc::failed, "the disk is closed"};
    for (Path& path : paths_) path.close(reason);
    recovery_.close(reason);
    queue_.close();
}

void Disk::submit(DiskIo& io) {
    if (!is_open() || options_.inspect_only) return queue_.reject(io, disk_is_closed());
    queue_.submit(io);
}

void Disk::on_path_verified(Path& path) {
    key_.register_if_needed(path);
    alua_.refresh(path);
}

// A disk that has not learnt its capacity needs an active path too, because a standby port need not report that.
bool Disk::waits_for_usable_path() const {
    const bool needs_capacity = unit_.is_known() && !unit_.medium() && !options_.inspect_only;
    return (queue_.has_waiting() || needs_capacity) && !paths_.has_usable_path();
}

void Disk::tick() {
    const bool may_wait_for_lost_write = queue_.has_waiting() && !in_doubt_.all().empty();
    checker_.tick(waits_for_usable_path() || may_wait_for_lost_write, scheduler_.now());
    recovery_.check_timeouts();
    balancer_.update_rates();
    queue_.expire_waiting();
    review();
}

void Disk::review() {
    if (on_open_) {
        if (const auto outcome = opener_.advance(scheduler_.now() - created_at_)) finish_opening(*outcome);
    }
    if (closed_) return;
    for (Path& path : paths_) path.renew_login_if_needed();
    recovery_.advance();
    failover_.advance();
    if (waits_for_usable_path()) failover_.fail_over_if_due();
    if (auto failover = failover_detector_.detect(); failover && is_open()) {
        events_.report(DiskEvent::Kind::failover, std::move(*failover));
    }
    queue_.dispatch_waiting();
    scheduler_.schedule_tick(queue_.has_waiting() || on_open_);
}

void Disk::set_access(const std::vector<GroupAccess>& wanted, base::Done<> done) {
    failover_.move_by_hand(wanted, std::move(done));
}

void Disk::add_path(const PathAddress& address) {
    if (!is_open() || paths_.contains(address)) return;
    const auto added = paths_.add(address);
    if (!added) return events_.report(DiskEvent::Kind::warning, "a new path is left out: " + added.error().message);
    Path& path = **added;
    key_.on_path_added(path);
    balancer_.on_path_added(path, scheduler_.now());
    events_.report(DiskEvent::Kind::path_added, path.label() + " is a new path");
    path.connect();
}

void Disk::drop_paths(const std::function<bool(const PathAddress&)>& is_gone) {
    const auto may_go = [&](const Path& path) {
        const auto was_lost_there = [&](const InDoubtWrite& write) { return write.path == path.index(); };
        // A path that is being probed again may still have writes in flight, which its end would lose.
        const bool is_idle = path.session() == nullptr || path.session()->is_idle();
        return is_idle && path.health().problem() && !path.is_verified() && !path.is_disabled() && !key_.needs(path) &&
               std::none_of(in_doubt_.all().begin(), in_doubt_.all().end(), was_lost_there) && is_gone(path.address());
    };
    while (Path* path = is_open() ? paths_.first(may_go) : nullptr) {
        events_.report(DiskEvent::Kind::path_dropped, path->label() + " is no longer offered, and is dropped");
        balancer_.on_path_dropped(*path);
        paths_.drop(*path);
    }
}

void Disk::reset_statistics() {
    for (Path& path : paths_) {
        path.reset_failures();
        balancer_.reset_statistics(path, scheduler_.now());
    }
}

Result<void> Disk::enable_path(std::string_view name) {
    const auto path = paths_.find(name);
    if (!path) return path.error();
    (*path)->set_enabled(true);
    scheduler_.post([this, index = (*path)->index()] { checker_.check(paths_[index]); });
    scheduler_.request_review();
    return {};
}

Result<void> Disk::disable_path(std::string_view name, bool force) {
    const auto path = paths_.find(name);
    if (!path) return path.error();
    if (auto safe = check_may_disable(report(), (*path)->name()); !safe && !force) return safe;
    (*path)->set_enabled(false);
    scheduler_.request_review();
    return {};
}

void Disk::override_path(std::string_view name, base::Done<> done) {
    if (name.empty()) {
        balancer_.clear_override();
        return done({});
    }
    const auto found = paths_.find(name);
    if (!found) return done(found.error());
    const Path& path = **found;
    const bool needs_move = unit_.info().inquiry.explicit_alua && path.access() == AluaState::standby;
    if (!needs_move || path.is_disabled() || !path.port().group) return done(balancer_.set_override(path));
    failover_.move_by_hand(swap_with(*path.port().group, alua_.groups()),
                           [this, index = path.index(), done = std::move(done)](const Result<void>& moved) {
                               done(moved ? balancer_.set_override(paths_[index]) : moved);
                           });
}

Result<PathAddress> Disk::set_priority(std::string_view name, unsigned priority) {
    const auto path = paths_.find(name);
    if (!path) return path.error();
    if (const auto taken = balancer_.set_priority(**path, priority); !taken) return taken.error();
    return (*path)->address();
}

Result<PathAddress> Disk::set_weight(std::string_view name, unsigned weight) {
    const auto path = paths_.find(name);
    if (!path) return path.error();
    if (const auto taken = balancer_.set_weight(**path, weight); !taken) return taken.error();
    return (*path)->address();
}

Result<void> Disk::pass_through(std::string_view name, const wire::ControlCommand& command,
                                InitiatorSession::ReplyHandler on_reply) {
    const auto found = paths_.find(name);
    if (!found) return found.error();
    Path& path = **found;
    if (!changes_nothing(command)) {
        return Error{Errc::permission, "only commands that change nothing may be sent beside the disk's own I/O"};
    }
    if (!path.is_verified()) return Error{Errc::standby, path.label() + " is down; restore it first"};
    if (paths_.is_quiesced()) return Error{Errc::busy, "the disk is being reset; try again"};
    path.send_control(command, std::move(on_reply));
    return {};
}

DiskReport Disk::report() const {
    DiskReport disk = report_of(unit_.info(), unit_.medium() ? unit_.medium()->bytes() : 0);
    disk.name = name_;
    disk.port = identity_.name;
    disk.policy = name_of(options_.settings.policy);
    disk.settings = options_.settings.list();
    disk.writes_in_doubt = in_doubt_.all().size();
    disk.groups = alua_.groups();
    disk.waiting = queue_.count_waiting();
    disk.device = options_.device;
    disk.alias = options_.alias;
    disk.attachment = options_.attachment;
    disk.users = users_;
    disk.preempted = key_.is_preempted();
    for (const Path& path : paths_) disk.paths.push_back(report(path));
    return disk;
}

PathReport Disk::report(const Path& path) const {
    const TimePoint now = scheduler_.now();
    const PathAddress& address = path.address();
    const PathHealth& health = path.health();
    const auto tag = path.port().portal_group;
    PathReport result{.name = path.name(),
                      .address = address.url(),
                      .initiator_port = fmt::format("{},i,0x{}", identity_.initiator, base::to_hex(path.login().isid)),
                      .target_port = tag ? fmt::format("{},t,0x{:04x}", address.target, *tag) : address.target,
                      .lun = address.lun,
                      .relative_port = path.port().relative_port,
                      .group = path.port().group,
                      .access = path.access(),
                      .working = !health.problem(),
                      .disabled = path.is_disabled(),
                      .damped = health.is_damped(now),
                      .problem = health.problem() ? health.problem()->message : key_.problem(path)};
    balancer_.describe(path, now, result);
    result.statistics.failures = health.failures();
    return result;
}

}  // namespace mpath
