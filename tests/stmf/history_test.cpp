#include <gtest/gtest.h>

#include <algorithm>
#include <random>

#include "stmf/history/event_set.hpp"

namespace stmf {
namespace {

HistoryEvent event_at(std::uint64_t stamp, EventKind kind, bool is_failover = false) {
    HistoryEvent event{.id = {stamp, 1 + stamp % 2}, .time_us = stamp, .kind = kind, .text = "text"};
    if (kind == EventKind::move) event.move = {"operator", "peer-released", 5, is_failover};
    return event;
}

std::vector<EventId> ids_in(const EventSet& set) {
    std::vector<EventId> ids;
    for (const auto& [id, entry] : set.all()) ids.push_back(id);
    return ids;
}

TEST(EventSet, AFloodOfOneKindPushesOutOnlyItsOwnOldest) {
    EventSet set;
    set.add(event_at(1, EventKind::move, true));
    set.add(event_at(2, EventKind::fence));
    for (std::uint64_t stamp = 10; stamp < 3010; ++stamp) set.add(event_at(stamp, EventKind::move));
    const std::vector<EventId> ids = ids_in(set);
    ASSERT_EQ(ids.size(), EventSet::max_of_a_kind + 2);
    EXPECT_EQ((std::vector{ids[0].stamp, ids[1].stamp, ids[2].stamp}), (std::vector<std::uint64_t>{1, 2, 2010}));
    EXPECT_EQ(set.add(event_at(2009, EventKind::move)), nullptr) << "too old";
    EXPECT_EQ(set.add(event_at(2010, EventKind::move)), nullptr) << "known";
}

TEST(EventSet, KeepsTheSameWhateverTheOrderOfArrival) {
    std::vector<HistoryEvent> events;
    for (std::uint64_t stamp = 1; stamp < 2500; ++stamp)
        events.push_back(event_at(stamp, stamp % 3 == 0 ? EventKind::link : EventKind::change));
    EventSet in_order;
    for (const HistoryEvent& event : events) in_order.add(event);
    std::mt19937 dice(events.size());
    std::shuffle(events.begin(), events.end(), dice);
    EventSet shuffled;
    for (const HistoryEvent& event : events) shuffled.add(event);
    EXPECT_EQ(ids_in(shuffled), ids_in(in_order));
}

TEST(HistoryEvent, TheLongestOneCanBeReadBack) {
    HistoryEvent event = event_at(EventId::max_stamp, EventKind::move, true);
    event.text = std::string(HistoryEvent::max_text_bytes, '\x01');
    event.node = 1;
    event.lu_count = 10'000;
    event.lus.resize(HistoryEvent::max_named_lus);
    event.change = {UINT32_MAX, UINT32_MAX, "takeover"};
    const DecodedEvents decoded = decode_events(history_header() + encode_event(event));
    EXPECT_EQ(decoded.version, history_format_version);
    EXPECT_EQ(decoded.events, std::vector{event});
}

TEST(HistoryEvent, TextThatIsNotUtf8IsStillSaved) {
    HistoryEvent event = event_at(1, EventKind::store);
    event.text = "a\xFF\n";
    EXPECT_EQ(decode_events(encode_event(event)).events.at(0).text, "a\xEF\xBF\xBD\n");
}

TEST(HistoryEvent, ADamagedByteCostsOnlyItsLine) {
    const std::string first = encode_event(event_at(1, EventKind::link));
    const HistoryEvent second = event_at(2, EventKind::link);
    for (std::size_t at = 0; at + 1 < first.size(); ++at) {
        std::string lines = first + encode_event(second);
        lines[at] ^= 1;
        const DecodedEvents decoded = decode_events(lines);
        EXPECT_EQ(decoded.events, std::vector{second}) << at;
        EXPECT_NE(decoded.damaged_lines, 0U) << at;
    }
}

}  // namespace
}  // namespace stmf
