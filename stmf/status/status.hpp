#pragma once

#include <array>
#include <ctime>
#include <map>

#include "lu/record.hpp"
#include "stmf/port.hpp"

// What the framework tells the operator.
namespace stmf {

enum class AccessState : std::uint8_t { active, standby_to_active, standby, active_to_standby };

struct LuStatus {
    lu::RecordPtr record;
    bool online = true;
    AccessState access = AccessState::standby;
    std::optional<std::uint8_t> owner;   // This is where the LU is active, as far as this node knows.
    std::optional<std::uint64_t> since;  // This is when it became active there, in Unix seconds, if that is known.
    // This says why the other node would not take over by itself if the owner's process died, and the cure.
    // It is empty if the LU is protected.
    std::string unprotected;
    // This says what is wrong with the LU now, and the cure. It is empty if nothing is.
    std::string problem;
    // This is the same for what neither node could mend by taking the LU over, such as a lack of space.
    std::string service_problem;
};

struct PairStatus {
    bool connected = false;
    // This says why a paired node is not connected, or what else is wrong with the pair, and the cure.
    std::string problem;
    std::uint16_t link_version = 0;  // This is the version agreed with the peer, while it is connected.
};

// An object of a joined pair of which the nodes have different versions.
struct Clash {
    std::string object;
    // Each says in a few words what that node has. The peer's is empty if only the peer knows it.
    std::array<std::string, 2> versions;
    // This node does not take the other's change. It is unset if both nodes changed the object.
    std::optional<std::uint8_t> refused_by;
    std::string why;
};

struct SessionStatus {
    Login login;
    std::time_t since = 0;
};

// These are the upper bounds of the latency buckets. One more bucket holds the rest.
constexpr std::array<std::uint64_t, 11> latency_bounds_us{16,     64,     256,     1'000,     2'000,    4'000,
                                                          16'000, 64'000, 256'000, 1'000'000, 4'000'000};

struct Counts {
    std::uint64_t commands = 0;
    std::uint64_t errors = 0;
    std::uint64_t bytes = 0;
    std::uint64_t total_ns = 0;

    void add(const Counts& other) {
        commands += other.commands;
        errors += other.errors;
        bytes += other.bytes;
        total_ns += other.total_ns;
    }
};

struct Flow {
    Counts reads;
    Counts writes;

    void add(const Flow& other) {
        reads.add(other.reads);
        writes.add(other.writes);
    }
};

// What this node remembers of a host's earlier sessions, since the daemon started.
struct PastHost {
    std::vector<std::string> addresses;
    std::time_t last_logout = 0;
    Flow traffic;
};

// Reads and writes that hosts sent to this node.
struct LuTraffic {
    using Buckets = std::array<std::uint64_t, latency_bounds_us.size() + 1>;  // The counts are not cumulative.

    base::Guid guid;
    Flow total;
    Buckets read_latency{};
    Buckets write_latency{};
    std::map<std::string, Flow> by_host;  // This covers the sessions that are logged in, by initiator name.
};

}  // namespace stmf
