#include "witness/served_pairs.hpp"

#include <fmt/core.h>

namespace witness {

base::Result<void> add_pair(ServedPairs& pairs, const std::string& id, ServedPair pair) {
    if (pairs.size() >= max_pairs) {
        return base::Error{base::Errc::no_space,
                           fmt::format("the witness serves {} pairs, which is its limit; use another, or run `stmfadm "
                                       "forget-pair` there for a pair that no longer exists",
                                       max_pairs)};
    }
    pairs.emplace(id, std::move(pair));
    return {};
}

base::Result<Answer> look_up(const ServedPairs& pairs, const std::string& pair_id, const Request& request) {
    const auto pair = pairs.find(pair_id);
    if (pair == pairs.end()) {
        return base::Error{base::Errc::not_found, "the witness serves no such pair; see `stmfadm status` there"};
    }
    const auto record = pair->second.records.find(request.volume_id);
    return record == pair->second.records.end() ? Answer() : Answer{.record = record->second};
}

base::Result<Answer> carry_out(ServedPairs& pairs, const std::string& pair_id, const Request& request) {
    base::Result<Answer> present = look_up(pairs, pair_id, request);
    if (!present) return present;
    auto& records = pairs.at(pair_id).records;
    switch (request.operation) {
        case Request::Operation::ping:
        case Request::Operation::read: return present;
        case Request::Operation::swap:
            if (present->record != request.expected) return present;
            if (!records.contains(request.volume_id) && records.size() >= max_records_per_pair) {
                return base::Error{
                    base::Errc::no_space,
                    fmt::format("the witness has {} records of this pair, which is its limit; run "
                                "`stmfadm set-witness` with a new token to drop those of deleted volumes",
                                max_records_per_pair)};
            }
            records[request.volume_id] = request.next;
            return Answer{.record = request.next, .has_swapped = true};
        case Request::Operation::forget: records.erase(request.volume_id); break;
        case Request::Operation::leave: pairs.erase(pair_id); break;
    }
    return Answer();
}

}  // namespace witness
