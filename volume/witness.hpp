#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "base/async/task.hpp"
#include "base/net/endpoint.hpp"

// A witness is a third machine that keeps one record for each mirror. It has no clock, and decides nothing.
namespace volume {

// What both nodes of a pair save of their witness.
struct WitnessSettings {
    // These 32 random hexadecimal digits name the pair at the witness. Each `set-witness` makes new ones.
    std::string id;
    std::vector<base::Endpoint> addresses;
    // This authenticates both ends. It is never logged or listed.
    std::string key;

    bool operator==(const WitnessSettings&) const = default;
};

struct WitnessRecord {
    static constexpr std::uint64_t max_epoch = std::uint64_t{1} << 62;

    bool is_open() const { return holder == 0; }

    // Every change raises this. It is 0 if the witness has no record, and a missing record is not an open one.
    std::uint64_t epoch = 0;
    // This is the instance of the only node that may go on without its peer, or 0 while either may claim that.
    std::uint64_t holder = 0;

    bool operator==(const WitnessRecord&) const = default;
};

// A pair's way to its witness. It is used on one loop. Each task ends within a few seconds and never inside the call,
// and fails with a line that gives the cause and the cure.
class Witness {
public:
    virtual ~Witness() = default;

    virtual base::Task<base::Result<WitnessRecord>> read(const WitnessSettings& witness,
                                                         const std::string& volume_id) = 0;

    // Replaces the record if it is still `expected`, and ends with whether it did. `next` must have a later epoch. The
    // witness answers only once the change is durable. A swap that has failed may still take effect, at any later time.
    virtual base::Task<base::Result<bool>> swap(const WitnessSettings& witness, const std::string& volume_id,
                                                WitnessRecord expected, WitnessRecord next) = 0;
};

// The text is JSON, and includes the key. Decoding validates.
std::string encode(const WitnessSettings& settings);
base::Result<WitnessSettings> decode_witness(std::string_view text);

}  // namespace volume
