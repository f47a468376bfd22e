#include "mpath/client/discovery.hpp"

#include <fmt/core.h>

#include "base/strings/text.hpp"

namespace mpath {
namespace {

using namespace std::chrono_literals;

constexpr std::size_t max_addresses = 4096;

void add_to_its_disk(std::vector<FoundDisk>& disks, FoundPath path, const wire::DiskNames& names) {
    const auto& medium = path.unit_info.medium;
    const std::string& id = path.unit_info.identification.unit;
    auto disk = std::find_if(disks.begin(), disks.end(), [&](const FoundDisk& known) {
        return known.id == id && (!medium || !known.medium || medium->bytes() == known.medium->bytes());
    });
    if (disk == disks.end()) disk = disks.insert(disk, {id});
    if (medium) disk->medium = medium;
    if (disk->names.guid.empty()) disk->names = names;
    disk->paths.push_back(std::move(path));
}

// The scanner logs in to one portal or target at a time, and collects the disks that it finds there.
class TargetScanner : public std::enable_shared_from_this<TargetScanner> {
public:
    TargetScanner(base::EventLoop& loop, PortIdentity identity, DiscoveryScope scope, const DiskSettings& settings,
                  std::function<void(DiscoveryResult)> done)
        : loop_(loop),
          identity_(std::move(identity)),
          scope_(std::move(scope)),
          settings_(settings),
          done_(std::move(done)) {}

    void add_address(const PathAddress& address) {
        if (addresses_.size() < max_addresses && std::count(addresses_.begin(), addresses_.end(), address) == 0) {
            addresses_.push_back(address);
        }
    }

    void visit_next() {
        if (visited_ == addresses_.size() || cancelled_) {
            timer_.reset();
            return done_(std::move(found_));
        }
        current_ = addresses_[visited_++];
        finished_ = has_logged_in_ = false;
        problems_before_ = found_.problems.size();
        const auto ended = [self = shared_from_this()](const Error& reason) { self->on_ended(reason); };
        const auto logged_in = [this] {
            has_logged_in_ = true;
            current_.target.empty() ? list_targets() : list_luns();
        };
        session_ = InitiatorSession::start(loop_, {identity_, current_}, {logged_in, ended});
        schedule_timeout_check();
    }

    void cancel() {
        cancelled_ = true;
        if (session_) session_->log_out({Errc::failed, "the discovery was cancelled"});
    }

private:
    void schedule_timeout_check() {
        timer_ = loop_.after(100ms, [this] {
            session_->check_timeouts(settings_);
            schedule_timeout_check();
        });
    }

    void on_ended(const Error& reason) {
        if (!finished_)
            add_problem(current_.portal.text() + (current_.target.empty() ? "" : "/" + current_.target) +
                            (current_.source.empty() ? "" : "#" + current_.source),
                        reason);
        if (!has_logged_in_ && reason.code == Errc::failed) found_.unreachable.push_back(current_);
        if (!current_.target.empty() && found_.problems.size() == problems_before_) found_.examined.push_back(current_);
        loop_.post([self = shared_from_this()] { self->visit_next(); });
    }

    void add_problem(const std::string& address, const Error& reason) {
        found_.problems.push_back({reason.code, fmt::format("{}: {}", base::printable(address), reason.message)});
    }

    void end_session() {
        finished_ = true;
        session_->log_out({});
    }

    void list_targets() {
        session_->list_targets([this](const std::vector<PathAddress>& targets) {
            if (!found_.listed) found_.listed.emplace();
            for (const PathAddress& target : targets) add_listed(target);
            end_session();
        });
    }

    // A portal that one source has listed may be reachable only from another.
    void add_listed(PathAddress target) {
        std::vector<PathAddress>& listed = *found_.listed;
        for (const std::string& source : scope_.sources) {
            target.source = source;
            if (listed.size() == max_addresses || std::count(listed.begin(), listed.end(), target) > 0) continue;
            listed.push_back(target);
            if (!scope_.wants_target || scope_.wants_target(target)) add_address(target);
        }
    }

    void list_luns() {
        session_->send_control(0, wire::report_luns(), [this](const wire::ScsiReply& reply, base::Bytes data) {
            if (!reply.good()) return session_->fail({Errc::failed, "REPORT LUNS failed: " + reply.text()});
            luns_ = wire::parse_luns(data);
            std::reverse(luns_.begin(), luns_.end());
            probe_next();
        });
    }

    void probe_next() {
        if (luns_.empty()) return end_session();
        current_.lun = luns_.back();
        luns_.pop_back();
        probe(*session_, current_.lun, [this](Result<UnitInfo> unit_info) {
            if (session_->has_failed()) return;
            if (unit_info) return ask_names(*unit_info);
            // REPORT LUNS also lists units that are not disks, such as controllers, and those are no problem.
            if (unit_info.error().code != Errc::not_found) add_problem(current_.url(), unit_info.error());
            probe_next();
        });
    }

    void ask_names(const UnitInfo& unit_info) {
        session_->send_control(current_.lun, wire::vpd(wire::names_page),
                               [this, unit_info](const wire::ScsiReply& reply, base::Bytes data) {
                                   if (!reply.lost) add(unit_info, wire::parse_names(data));
                               });
    }

    bool fits_its_pin(const UnitInfo& unit_info) const {
        const auto pin = scope_.pins.find(unit_info.identification.unit);
        return pin == scope_.pins.end() ||
               pin->second.fits(current_.target, unit_info.medium ? unit_info.medium->bytes() : 0);
    }

    void add(const UnitInfo& unit_info, const wire::DiskNames& names) {
        if (names.guid.empty() && !fits_its_pin(unit_info)) {
            add_problem(current_.url(), {Errc::guid_in_use,
                                         "this has the disk's identifier but another target name or size, so it may be "
                                         "another disk; restore the target's numbers, or detach and attach again"});
            return probe_next();
        }
        const auto with_groups = [this, unit_info, names](const wire::ScsiReply& reply, base::Bytes data) {
            if (reply.lost) return;
            const auto groups = wire::parse_port_groups(data).value_or(std::vector<PortGroup>());
            const PortGroup* own = own_group(unit_info, groups);
            add_to_its_disk(found_.disks, {current_, unit_info, own == nullptr ? std::nullopt : std::optional(*own)},
                            names);
            probe_next();
        };
        unit_info.has_alua() ? session_->send_control(current_.lun, wire::report_port_groups(), with_groups)
                             : with_groups({}, {});
    }

    base::EventLoop& loop_;
    PortIdentity identity_;
    DiscoveryScope scope_;
    DiskSettings settings_;
    std::function<void(DiscoveryResult)> done_;
    DiscoveryResult found_;

    std::vector<PathAddress> addresses_;
    std::size_t visited_ = 0;
    PathAddress current_;
    bool has_logged_in_ = false;
    bool finished_ = false;
    bool cancelled_ = false;
    std::size_t problems_before_ = 0;
    std::vector<std::uint16_t> luns_;
    std::shared_ptr<InitiatorSession> session_;
    base::Handle timer_;
};

}  // namespace

std::function<void()> discover(base::EventLoop& loop, const PortIdentity& identity, const DiscoveryScope& scope,
                               const DiskSettings& settings, std::function<void(DiscoveryResult)> done) {
    DiscoveryScope whole = scope;
    if (whole.sources.empty()) whole.sources.emplace_back();
    const auto scanner = std::make_shared<TargetScanner>(loop, identity, whole, settings, std::move(done));
    for (const base::Endpoint& portal : whole.portals) {
        for (const std::string& source : whole.sources) scanner->add_address({.portal = portal, .source = source});
    }
    scanner->visit_next();
    return [running = std::weak_ptr(scanner)] {
        if (const auto alive = running.lock()) alive->cancel();
    };
}

}  // namespace mpath
