#include "mpath/client/discovery.hpp"

#include <fmt/core.h>

#include "base/text.hpp"

namespace mpath {
namespace {

using namespace std::chrono_literals;

void add_to_its_disk(std::vector<FoundDisk>& disks, FoundPath path) {
    const auto& medium = path.facts.medium;
    const std::string& id = path.facts.identification.unit;
    auto disk = std::find_if(disks.begin(), disks.end(), [&](const FoundDisk& known) {
        return known.id == id && (!medium || !known.medium || medium->bytes() == known.medium->bytes());
    });
    if (disk == disks.end()) disk = disks.insert(disk, {id});
    if (medium) disk->medium = medium;
    disk->paths.push_back(std::move(path));
}

// Visits one portal or target at a time.
class Explorer : public std::enable_shared_from_this<Explorer> {
public:
    Explorer(base::EventLoop& loop, Identity identity, const Settings& settings, std::function<void(Discovery)> done)
        : loop_(loop), identity_(std::move(identity)), settings_(settings), done_(std::move(done)) {}

    void plan(const Address& place) {
        constexpr std::size_t max_places = 4096;
        if (places_.size() < max_places && std::count(places_.begin(), places_.end(), place) == 0) {
            places_.push_back(place);
        }
    }

    void visit_next() {
        if (visited_ == places_.size()) {
            timer_.reset();
            return done_(std::move(found_));
        }
        here_ = places_[visited_++];
        finished_ = false;
        const auto ended = [self = shared_from_this()](const Error& reason) { self->on_ended(reason); };
        const auto logged_in = [this] { here_.target.empty() ? list_targets() : list_luns(); };
        session_ = Session::start(loop_, {identity_, here_}, {logged_in, ended});
        watch();
    }

private:
    void watch() {
        timer_ = loop_.after(100ms, [this] {
            session_->watch_over(settings_);
            watch();
        });
    }

    void on_ended(const Error& reason) {
        if (!finished_) complain(here_.portal.text() + (here_.target.empty() ? "" : "/" + here_.target), reason);
        loop_.post([self = shared_from_this()] { self->visit_next(); });
    }

    void complain(const std::string& place, const Error& reason) {
        found_.problems.push_back({reason.code, fmt::format("{}: {}", base::printable(place), reason.message)});
    }

    void leave() {
        finished_ = true;
        session_->fail({});
    }

    void list_targets() {
        session_->list_targets([this](const std::vector<Address>& targets) {
            for (const Address& target : targets) plan(target);
            leave();
        });
    }

    void list_luns() {
        session_->ask(0, wire::report_luns(), [this](const wire::Reply& reply, base::Bytes data) {
            if (!reply.good()) return session_->fail({Errc::failed, "REPORT LUNS failed: " + reply.text()});
            luns_ = wire::parse_luns(data);
            std::reverse(luns_.begin(), luns_.end());
            probe_next();
        });
    }

    void probe_next() {
        if (luns_.empty()) return leave();
        here_.lun = luns_.back();
        luns_.pop_back();
        probe(*session_, here_.lun, [this](Result<UnitFacts> facts) {
            if (session_->has_failed()) return;
            if (facts) return add(*facts);
            // Controllers and the like are listed too.
            if (facts.error().code != Errc::not_found) complain(here_.url(), facts.error());
            probe_next();
        });
    }

    void add(const UnitFacts& facts) {
        const auto with_groups = [this, facts](const wire::Reply& reply, base::Bytes data) {
            if (reply.lost) return;
            const auto groups = wire::parse_port_groups(data).value_or(std::vector<PortGroup>());
            const PortGroup* own = own_group(facts, groups);
            add_to_its_disk(found_.disks, {here_, facts, own == nullptr ? std::nullopt : std::optional(*own)});
            probe_next();
        };
        facts.has_alua() ? session_->ask(here_.lun, wire::report_port_groups(), with_groups) : with_groups({}, {});
    }

    base::EventLoop& loop_;
    Identity identity_;
    Settings settings_;
    std::function<void(Discovery)> done_;
    Discovery found_;

    std::vector<Address> places_;
    std::size_t visited_ = 0;
    Address here_;
    bool finished_ = false;
    std::vector<std::uint16_t> luns_;
    std::shared_ptr<Session> session_;
    base::Handle timer_;
};

}  // namespace

void discover(base::EventLoop& loop, const Identity& identity, const std::vector<base::Endpoint>& portals,
              const Settings& settings, std::function<void(Discovery)> done) {
    const auto explorer = std::make_shared<Explorer>(loop, identity, settings, std::move(done));
    for (const base::Endpoint& portal : portals) explorer->plan({portal});
    explorer->visit_next();
}

}  // namespace mpath
