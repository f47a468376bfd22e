#pragma once

#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "base/async/loop.hpp"
#include "base/result.hpp"

namespace mpath {

using base::Duration;
using base::Errc;
using base::Error;
using base::Result;
using base::TimePoint;

enum class Policy { balanced, round_robin, minimum_queue, adaptive, priority, single_active };
enum class RestorePolicy { check_disabled, check_all, check_periodic, check_alternate };
// With manual failback, a failed path comes back only when it is enabled or no other path is left.
enum class Failback { automatic, manual };
// This policy says whether a logical unit may be reset to end a write that was lost with its path.
enum class LostWritePolicy { reset, wait };

std::string_view name_of(Policy policy);

// These settings say how one disk is driven. Each can be changed while the disk is open, and
// docs/reference/multipath-client.md explains them.
struct DiskSettings {
    Policy policy = Policy::minimum_queue;
    std::uint64_t stripe_bytes = 1U << 20;
    unsigned queue_depth = 64;

    std::optional<unsigned> retries = 10;
    Duration retry_time = std::chrono::seconds(60);
    Duration path_timeout = std::chrono::seconds(5);
    Duration io_timeout = std::chrono::seconds(30);
    Duration throttle_time = std::chrono::seconds(1);
    LostWritePolicy lost_writes = LostWritePolicy::reset;

    RestorePolicy restore = RestorePolicy::check_all;
    Duration restore_interval = std::chrono::seconds(2);
    unsigned restore_cycles = 10;
    Failback failback = Failback::automatic;
    Duration health_time = std::chrono::seconds(60);
    Duration path_age = std::chrono::seconds(300);
    Duration discovery_interval = std::chrono::seconds(30);

    Result<void> set(std::string_view name, std::string_view value);
    // The assignment has the form NAME=VALUE.
    Result<void> set(std::string_view assignment);
    Result<void> set_all(const std::vector<std::string>& assignments);
    // Returns every setting's name, with its value in the form that `set` takes.
    std::vector<std::pair<std::string, std::string>> list() const;
};

}  // namespace mpath
