#pragma once

#include <map>

#include "witness/messages.hpp"

// All that a witness remembers, and the rules by which requests change it. There is no I/O and no clock here.
namespace witness {

constexpr std::size_t max_pairs = 256;
// This is twice the volumes of a pair, since one that is deleted while the witness is down leaves its record.
constexpr std::size_t max_records_per_pair = 128;

struct ServedPair {
    std::string key;
    // The pair calls the witness on these addresses.
    std::vector<base::Endpoint> listen;
    std::array<base::Endpoint, 2> nodes;
    // The records are found by the ids of their volumes.
    std::map<std::string, volume::WitnessRecord> records;

    bool operator==(const ServedPair&) const = default;
};

// The pairs are found by their ids.
using ServedPairs = std::map<std::string, ServedPair>;

// These change nothing if they fail.
base::Result<void> add_pair(ServedPairs& pairs, const std::string& id, ServedPair pair);
// Answers a `ping` or a `read`.
base::Result<Answer> look_up(const ServedPairs& pairs, const std::string& pair_id, const Request& request);
base::Result<Answer> carry_out(ServedPairs& pairs, const std::string& pair_id, const Request& request);

}  // namespace witness
