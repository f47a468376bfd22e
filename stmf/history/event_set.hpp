#pragma once

#include <map>
#include <set>

#include "stmf/history/history_event.hpp"

namespace stmf {

// Keeps the latest events of each kind, so that a flood of one kind pushes out no other. Failovers count as a kind of
// their own. What it keeps does not depend on the order in which events are added, so two nodes that exchange their
// events end with the same set.
class EventSet {
public:
    static constexpr std::size_t max_of_a_kind = 1000;

    struct Entry {
        HistoryEvent event;
        std::string line;           // This is the event as it is saved and sent.
        std::uint64_t arrival = 0;  // This counts the events in the order in which this process learned of them.
    };

    // Returns null if the event is known already, or is too old to be kept.
    const Entry* add(HistoryEvent event);

    const std::map<EventId, Entry>& all() const { return entries_; }
    std::uint64_t last_arrival() const { return last_arrival_; }

private:
    std::map<EventId, Entry> entries_;
    // The key is the kind, and whether the events are failovers.
    std::map<std::pair<EventKind, bool>, std::set<EventId>> ids_by_kind_;
    std::uint64_t last_arrival_ = 0;
};

}  // namespace stmf
