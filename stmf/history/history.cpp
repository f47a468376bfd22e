#include "stmf/history/history.hpp"

#include "base/log.hpp"
#include "stmf/history/move_words.hpp"
#include "stmf/node/node.hpp"

namespace stmf {
namespace {

using namespace std::chrono_literals;

constexpr std::size_t event_id_bytes = 16;
// An event that is still being gathered is lost if the process dies, so a move is not kept waiting for long.
constexpr base::Duration quiet_after_move = 50ms;
// Faults are found by checks that run each second.
constexpr base::Duration quiet_after_fault = 1500ms;
constexpr base::Duration gathering_limit = 10s;

// The cut is made between two characters of UTF-8.
std::string shortened(std::string_view text) {
    if (text.size() <= HistoryEvent::max_text_bytes) return std::string(text);
    constexpr std::string_view mark = "...";
    std::size_t end = HistoryEvent::max_text_bytes - mark.size();
    while (end > 0 && (static_cast<std::uint8_t>(text[end]) & 0xC0U) == 0x80) --end;
    return std::string(text.substr(0, end)).append(mark);
}

// A hand-over that somebody asked for, or that is part of a shutdown, is a planned switch.
bool is_failover(const History::Activation& activation) {
    if (!activation.comes_from_peer || activation.proof == alua::Proof::alone) return false;
    return activation.proof != alua::Proof::peer_released || activation.cause == alua::Cause::no_owner ||
           alua::is_owners_fault(activation.cause);
}

// The next batch of a takeover starts only once the former owner has confirmed the moves of the last.
bool more_may_arrive(const LuTable& lus) {
    const auto is_unconfirmed = [](const auto& entry) {
        return entry.second->ownership().peer().role == alua::AnnouncedRole::yielded;
    };
    return lus.any_is_moving() || std::ranges::any_of(lus.all(), is_unconfirmed);
}

}  // namespace

void History::load_and_save_to(std::string path) {
    file_.emplace(std::move(path), events_, node_.loop(), node_.environment().workers, node_.waits);
    DecodedEvents saved = file_->load();
    for (HistoryEvent& event : saved.events) {
        last_stamp_ = std::max(last_stamp_, event.id.stamp);
        events_.add(std::move(event));
    }
    if (saved.damaged_lines == 0) return;
    base::log::warning("the saved history is damaged; the {} events that could be read are kept", saved.events.size());
}

// Events are recorded.

HistoryEvent History::new_event(EventKind kind, std::string_view text) {
    const std::uint64_t now = node_.unix_microseconds();
    last_stamp_ = std::min(std::max(last_stamp_ + 1, now), EventId::max_stamp);
    HistoryEvent event{
        .id = {last_stamp_, node_.config().current()->instance}, .time_us = now, .kind = kind, .text = shortened(text)};
    if (node_.pairing().enabled) event.node = node_.pairing().node;
    return event;
}

void History::record(EventKind kind, std::string_view text) { publish(new_event(kind, text)); }

void History::record_change(HistoryEvent::Change change, std::string_view text) {
    HistoryEvent event = new_event(EventKind::change, text);
    event.change = std::move(change);
    publish(std::move(event));
}

void History::record_move(const Activation& activation) {
    const bool failed_over = is_failover(activation);
    if (failed_over) ++failovers_;
    const std::string text = fmt::format("{}: {}, and {}", failed_over ? "failed over" : "became active",
                                         words_for(activation.cause), words_for(activation.proof));
    PendingEvent& gathering = gather(EventKind::move, text, activation.guid, text);
    std::optional<HistoryEvent::Move>& move = gathering.event.move;
    if (!move) move = {name_of(activation.cause), name_of(activation.proof), 0, failed_over};
    // The duration runs from the first LU's start to the last one's end.
    gathering.first_start = std::min(gathering.first_start, activation.began);
    move->duration_us = static_cast<std::uint64_t>((gathering.last_added - gathering.first_start) / 1us);
}

void History::record_for_lu(EventKind kind, const base::Guid& guid, const std::string& key, std::string_view text) {
    gather(kind, key, guid, text);
}

History::PendingEvent& History::gather(EventKind kind, const std::string& key, const base::Guid& guid,
                                       std::string_view text) {
    const auto [entry, is_new] = gatherings_.try_emplace(key);
    PendingEvent& gathering = entry->second;
    HistoryEvent& event = gathering.event;
    gathering.last_added = node_.loop().now();
    if (is_new) {
        event = new_event(kind, text);
        gathering.first_added = gathering.last_added;
        end_when_quiet(key);
    }
    if (std::ranges::find(event.lus, guid) != event.lus.end()) return gathering;
    ++event.lu_count;
    if (event.lus.size() < HistoryEvent::max_named_lus) event.lus.push_back(guid);
    return gathering;
}

void History::end_when_quiet(const std::string& key) {
    PendingEvent& gathering = gatherings_.at(key);
    const bool is_move = gathering.event.kind == EventKind::move;
    const base::Duration quiet = is_move ? quiet_after_move : quiet_after_fault;
    gathering.timer = node_.loop().after(quiet, [this, &gathering, key, is_move, quiet] {
        const base::TimePoint now = node_.loop().now();
        const bool goes_on = now - gathering.last_added < quiet || (is_move && more_may_arrive(node_.lus));
        if (goes_on && now - gathering.first_added < gathering_limit) return end_when_quiet(key);
        end_gathering(key);
    });
}

void History::end_gathering(const std::string& key) {
    HistoryEvent event = std::move(gatherings_.extract(key).mapped().event);
    const std::string more = event.lu_count > 1 ? fmt::format(" (and {} more)", event.lu_count - 1) : "";
    std::string text = fmt::format("LU {}{} {}", event.lus.front().text(), more, event.text);
    if (event.move) text += fmt::format("; it took {:.3f} s", static_cast<double>(event.move->duration_us) / 1e6);
    event.text = shortened(text);
    publish(std::move(event));
}

void History::flush() {
    while (!gatherings_.empty()) end_gathering(std::string(gatherings_.begin()->first));
}

void History::publish(HistoryEvent event) {
    const EventSet::Entry* entry = keep(std::move(event));
    if (entry != nullptr) node_.peer.send_document(proxy::Topic::history_events, entry->line);
}

const EventSet::Entry* History::keep(HistoryEvent event) {
    last_stamp_ = std::max(last_stamp_, event.id.stamp);
    const EventSet::Entry* entry = events_.add(std::move(event));
    if (entry != nullptr && file_) file_->append(entry->line);
    return entry;
}

base::Task<> History::save() {
    flush();
    if (file_) co_await file_->await_writes();
}

base::Task<> History::save_durably() {
    flush();
    if (file_) co_await file_->sync();
}

// The nodes exchange their events.

base::Task<> History::catch_up() {
    flush();
    node_.peer.send_document(proxy::Topic::history_flush, "");
    return node_.peer.catch_up();
}

void History::on_link_up() {
    base::Writer ids;
    for (const auto& [id, entry] : events_.all()) ids.u64(id.stamp).u64(id.instance);
    node_.peer.send_document(proxy::Topic::history_ids, base::text_of(ids.view()));
}

void History::on_peers_ids(std::string_view text) {
    std::set<EventId> known;
    for (; text.size() >= event_id_bytes; text.remove_prefix(event_id_bytes)) {
        const EventId id{base::be64(base::bytes_of(text), 0), base::be64(base::bytes_of(text), 8)};
        if (events_.all().contains(id)) known.insert(id);
    }
    std::string lines;
    for (const auto& [id, entry] : events_.all()) {
        if (!known.contains(id)) lines += entry.line;
    }
    if (!lines.empty()) node_.peer.send_document(proxy::Topic::history_events, lines);
}

void History::on_peers_events(std::string_view text) {
    DecodedEvents decoded = decode_events(text);
    for (HistoryEvent& event : decoded.events) keep(std::move(event));
}

}  // namespace stmf
