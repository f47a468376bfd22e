#include "stmf/history/event_set.hpp"

namespace stmf {

const EventSet::Entry* EventSet::add(HistoryEvent event) {
    const EventId id = event.id;
    if (entries_.contains(id)) return nullptr;
    std::set<EventId>& ids = ids_by_kind_[{event.kind, event.move && event.move->is_failover}];
    if (ids.size() == max_of_a_kind) {
        if (id < *ids.begin()) return nullptr;
        entries_.erase(ids.extract(ids.begin()).value());
    }
    ids.insert(id);
    std::string line = encode_event(event);
    return &(entries_[id] = {std::move(event), std::move(line), ++last_arrival_});
}

}  // namespace stmf
