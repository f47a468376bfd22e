#include "stmf/peer/peer_link.hpp"

#include "base/log.hpp"
#include "stmf/node/node.hpp"

namespace stmf {
namespace {

using namespace std::chrono_literals;

constexpr base::Duration connection_grace = 300ms;
constexpr base::Duration settle_limit = 3s;
constexpr base::Duration listen_retry_delay = 1s;

// Whether this node took the LU over after the peer's copy of its record was made, and then deleted it.
bool was_deleted_since(const Config& config, const lu::Record& copy) {
    const auto deleted = config.deleted_lus.find(copy.guid);
    return deleted != config.deleted_lus.end() && copy.owner.epoch < deleted->second.epoch &&
           lu::same_identity(copy.owner.store, deleted->second.store);
}

}  // namespace

PeerLink::PeerLink(Node& node)
    : node_(node),
      door_(node.environment().control),
      channel_(node.environment().control, *this),
      forwarder_(channel_),
      forwarded_commands_(node, channel_, node.environment().data),
      instance_(node.pairing().peer_instance) {}

// The link comes up and goes down.

void PeerLink::connect(std::unique_ptr<proxy::Transport> transport) {
    disconnect();
    if (!node_.pairing().enabled) return;
    if (node_.is_joined()) instance_ = node_.pairing().peer_instance;
    node_.outage_fencing.start(connections_ == 0);
    listen(std::move(transport));
}

void PeerLink::listen(std::unique_ptr<proxy::Transport> transport) {
    const Pairing& pairing = node_.pairing();
    listen_problem_.clear();
    if (pairing.link && !transport) {
        auto made = node_.environment().make_link(*pairing.link);
        if (!made) {
            listen_problem_ = made.error().message;
            listen_timer_ = node_.loop().after(listen_retry_delay, [this] { listen(nullptr); });
            return;
        }
        transport = std::move(*made);
    }
    transport_ = std::move(transport);
    channel_.use(transport_ ? transport_.get() : &door_, {pairing.node, node_.local().instance});
}

void PeerLink::disconnect() {
    channel_.use(nullptr, {});
    transport_.reset();
    heard_ports_.reset();
    node_.outage_fencing.stop();
    listen_timer_.reset();
    listen_problem_.clear();
}

base::Task<> PeerLink::await_connection() {
    return node_.waits.until([this] { return !node_.pairing().link || is_listed_; }, connection_grace);
}

std::string PeerLink::problem() const {
    const std::string& known = listen_problem_.empty() ? channel_.problem() : listen_problem_;
    return known.empty() ? "the link is just coming up" : known;
}

std::vector<std::string> PeerLink::link_problems() const {
    return transport_ && is_connected() ? transport_->link_problems() : std::vector<std::string>();
}

void PeerLink::record_link_changes() {
    const std::vector<std::string> problems = link_problems();
    for (std::size_t i = 0; i < problems.size(); ++i) {
        const bool has_failed = !problems[i].empty();
        if (failed_links_.test(i) == has_failed) continue;
        failed_links_.set(i, has_failed);
        node_.history.record(EventKind::link, has_failed ? problems[i] : fmt::format("link {} works again", i + 1));
    }
}

void PeerLink::use_saved_keys() {
    const auto& link = node_.pairing().link;
    if (transport_ && link) transport_->set_keys(link->key, link->next_key);
}

void PeerLink::connected(const proxy::Greeting& greeting) {
    ++connections_;
    node_.outage_fencing.stop();
    instance_ = greeting.instance;
    sent_profile_.reset();
    send_profile();
    node_.replicator.on_link_up();
    for (const auto& [guid, lu] : node_.lus.all()) lu->record_keeper.announce();
    for (const auto& [key, text] : own_summary_.all()) send(proxy::Summary{SummaryTable::message(key, text)});
    node_.path_locks.on_link_up();
    node_.volumes.on_link_up();
    send(proxy::Listed{});
    node_.history.on_link_up();
    node_.history.record(EventKind::link, fmt::format("connected to node {}", greeting.node));
}

void PeerLink::disconnected(bool closed) {
    is_listed_ = false;
    profile_ = {};
    failed_links_.reset();
    node_.history.record(EventKind::link, channel_.problem());
    peers_summary_ = {};
    partial_document_ = {};
    node_.replicator.on_link_down();
    node_.path_locks.on_link_down();
    forwarded_commands_.link_lost();
    node_.volumes.on_link_down(closed);
    // The LUs hear first, so that the commands that come back from the forwarder are held if a takeover is likely.
    for (const LuPtr& lu : node_.lus.snapshot()) lu->on_link_down(closed);
    forwarder_.link_lost();
    node_.outage_fencing.start(false);
    requests_.on_link_down();
    node_.waits.recheck();
}

// Messages go out.

base::Task<> PeerLink::sync(bool settles) {
    const base::Promise<> synced;
    channel_.sync(settles, synced);
    return synced.task();
}

void PeerLink::send_document(proxy::Topic topic, std::string_view text) {
    do {
        const std::string_view part = text.substr(0, proxy::max_document_part_bytes);
        text.remove_prefix(part.size());
        send(proxy::DocumentPart{topic, text.empty(), std::string(part)});
    } while (!text.empty());
}

void PeerLink::send_profile() {
    if (!is_connected()) return;
    const auto directory = node_.catalog().directory();
    const auto own_ports = std::span(directory->ports).first(directory->own_ports);
    // A door does not show who is at its other end, so no request is taken through it.
    const proxy::Profile profile{.ports = {own_ports.begin(), own_ports.end()},
                                 .has_fence_agent = node_.monitor.can_fence(),
                                 .takes_requests = transport_ != nullptr,
                                 .last_cause = static_cast<std::uint8_t>(alua::last_cause),
                                 .in_maintenance = node_.pairing().in_maintenance,
                                 .portal_links = own_portal_links_,
                                 .last_record_format = lu::last_record_format};
    if (sent_profile_ == profile) return;
    sent_profile_ = profile;
    ++news_sent_;
    send(profile);
}

void PeerLink::set_own_portal_links(proxy::PortalLinks links) {
    if (std::exchange(own_portal_links_, links) != links) send_profile();
}

alua::Cause PeerLink::in_peers_terms(alua::Cause cause) const {
    if (cause <= alua::Cause::no_owner || static_cast<std::uint8_t>(cause) <= profile_.last_cause) return cause;
    return alua::is_owners_fault(cause) ? alua::Cause::store_fault : alua::Cause::operator_command;
}

void PeerLink::set_summary_entry(const std::string& key, const std::optional<std::string>& text) {
    std::string message = SummaryTable::message(key, text);
    if (!own_summary_.apply(message)) return;
    ++news_sent_;
    send(proxy::Summary{std::move(message)});
}

base::Task<> PeerLink::await_news(std::uint64_t mark) {
    // Behind a door, the caller may be the very thread that would have to carry the peer's answer.
    if (mark != news_sent_ && node_.pairing().link) co_await catch_up();
}

// Messages come in.

void PeerLink::received(proxy::Message message) {
    std::visit([this](auto& one) { handle(one); }, message);
}

void PeerLink::handle(const proxy::Negotiation& negotiation) {
    if (const LuPtr lu = node_.lus.find(negotiation.guid)) {
        return lu->on_step({negotiation.step, negotiation.cause, negotiation.why});
    }
    const auto answer_with = [&](alua::Step step) {
        send(proxy::Negotiation{negotiation.guid, step, negotiation.cause, "that node does not have it"});
    };
    if (negotiation.step == alua::Step::request) answer_with(alua::Step::grant);
    if (negotiation.step == alua::Step::offer || negotiation.step == alua::Step::grant)
        answer_with(alua::Step::decline);
}

void PeerLink::handle(const proxy::Announcement& announcement) {
    LuPtr lu = node_.lus.find(announcement.guid);
    auto record = lu::decode_record(announcement.record, lu ? lu->record().get() : nullptr);
    if (!record || record->guid != announcement.guid) {
        return channel_.drop("it sent a record that this node cannot read");
    }
    const bool is_new = !lu;
    if (is_new) {
        // The peer may still have its copy of an LU that was deleted here.
        const lu::Owner& owner = record->owner;
        if (owner.instance == node_.local().instance || owner.disposition == lu::Disposition::deleted) return;
        if (announcement.role != alua::AnnouncedRole::active && was_deleted_since(*node_.config().current(), *record)) {
            stale_copies_.insert(record->guid);
            return send(proxy::Removed{record->guid});
        }
        lu = std::make_shared<LuController>(node_, LuCopy{std::make_shared<const lu::Record>(*record)});
        lu->record_keeper.save_copy_with(alua::Sharing::unknown).detach();
        node_.lus.add(lu);
        lu->record_keeper.announce();
    }
    lu->on_announcement(announcement, std::move(*record));
    if (is_new && is_listed_) lu->handle_event(alua::event::LinkUp{});
}

void PeerLink::handle(const proxy::Listed&) {
    is_listed_ = true;
    for (const LuPtr& lu : node_.lus.snapshot()) {
        const bool was_deleted_by_peer = !lu->ownership().peer().role && lu->record()->owner.instance == instance_;
        if (was_deleted_by_peer) handle(proxy::Removed{lu->guid()});
    }
    if (!node_.config().current()->deleted_lus.empty()) {
        const auto forget_deletions = [stale = std::exchange(stale_copies_, {})](Config& config) {
            std::erase_if(config.deleted_lus, [&](const auto& deleted) { return !stale.contains(deleted.first); });
        };
        node_.config().amend(forget_deletions).detach();
    }
    node_.lus.handle_event_in_all(alua::event::LinkUp{});
    node_.volumes.reconsider();
    node_.waits.recheck();
}

void PeerLink::handle(const proxy::Removed& removed) {
    const LuPtr lu = node_.lus.find(removed.guid);
    if (!lu || lu->ownership().store_is_open() || lu->ownership().role() == alua::Role::activating) return;
    base::log::info("{} was deleted on the peer", removed.guid.text());
    node_.lus.forget(removed.guid);
}

void PeerLink::handle(const proxy::SharingReport& report) {
    if (const LuPtr lu = node_.lus.find(report.guid)) lu->sharing_prober.on_report(report);
}

void PeerLink::handle(const proxy::NoLocksSaved& saved) {
    if (const LuPtr lu = node_.lus.find(saved.guid)) lu->sharing_prober.on_owner_saved_no_locks();
}

void PeerLink::handle(const proxy::DestinationProbe& probe) {
    base::Result<lu::Record> record = lu::decode_record(probe.record);
    if (!record) return channel_.drop("it sent a malformed record");
    if (const LuPtr lu = node_.lus.find(record->guid))
        lu->sharing_prober.probe_destination(std::move(*record)).detach();
}

void PeerLink::handle(const proxy::DestinationReport& report) {
    if (const LuPtr lu = node_.lus.find(report.found.guid)) lu->sharing_prober.on_destination_report(report.found);
}

base::Result<void> PeerLink::check_reads_format(unsigned format) const {
    if (!is_listed() || format <= profile_.last_record_format) return {};
    return base::Error{base::Errc::newer_format,
                       "the peer runs an earlier release, which could then not take the disk over; upgrade it first"};
}

const std::vector<scsi::TargetPort>& PeerLink::ports() const {
    return heard_ports_ ? *heard_ports_ : node_.pairing().peer_ports;
}

void PeerLink::handle(proxy::Profile& profile) {
    profile_ = profile;
    heard_ports_ = profile.ports;
    node_.publish_config();
    const Pairing& saved = node_.pairing();
    if (profile.ports == saved.peer_ports && instance_ == saved.peer_instance && !node_.saver.is_saving()) return;
    const auto edit = [ports = std::move(profile.ports), instance = instance_](Config& config) {
        if (!config.pairing.enabled) return;
        config.pairing.peer_ports = ports;
        config.pairing.peer_instance = instance;
    };
    node_.saver.save(edit).detach();
}

void PeerLink::handle(const proxy::Summary& summary) {
    peers_summary_.apply(summary.text);
    node_.waits.recheck();
}

void PeerLink::handle(const proxy::PathLock& lock) {
    if (!node_.path_locks.on(lock)) channel_.drop("it named too many stores, or too long a path");
}

void PeerLink::handle(const proxy::VolumeReport& report) { node_.volumes.on_report(report); }

void PeerLink::handle(const proxy::VolumeRequest& request) { node_.volumes.on_request(request).detach(); }

void PeerLink::handle(const proxy::VolumeAnswer& answer) { node_.volumes.on_answer(answer); }

void PeerLink::handle(const proxy::DocumentPart& part) {
    if (partial_document_.size() + part.text.size() > proxy::max_document_bytes) {
        return channel_.drop("it sent too long a document");
    }
    partial_document_ += part.text;
    if (part.is_last && !handle_document(part.topic, std::exchange(partial_document_, {}))) {
        channel_.drop("it sent a malformed document");
    }
}

bool PeerLink::handle_document(proxy::Topic topic, std::string_view text) {
    switch (topic) {
        case proxy::Topic::config_update: return node_.replicator.on_update(text);
        case proxy::Topic::request: return transport_ && requests_.on_request(text);
        case proxy::Topic::answer: return requests_.on_answer(text);
        case proxy::Topic::history_ids: node_.history.on_peers_ids(text); break;
        case proxy::Topic::history_events: node_.history.on_peers_events(text); break;
        case proxy::Topic::history_flush: node_.history.flush(); break;
    }
    return true;
}

base::Task<> PeerLink::answer(proxy::Sync sync) {
    const std::uint64_t connection = connections_;
    if (sync.settle) {
        const auto has_settled = [this] { return !node_.saver.is_saving() && node_.lus.have_probes_concluded(); };
        co_await node_.waits.until(has_settled, settle_limit);
    }
    if (connection == connections_) send(proxy::Synced{sync.id});
}

void PeerLink::handle(proxy::Forward& forward) {
    const LuPtr lu = node_.lus.find(forward.guid);
    forwarded_commands_.on(std::move(forward), lu ? lu->unit() : nullptr);
}

}  // namespace stmf
