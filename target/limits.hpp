#pragma once

#include <chrono>
#include <cstddef>
#include <cstdint>

namespace target {

namespace limits {

constexpr std::size_t name_bytes = 223;    // RFC 7143, 4.2.7.1.
constexpr std::size_t text_bytes = 65536;  // All the keys of one request.
constexpr std::uint32_t login_segment_bytes = 8192;
constexpr std::uint32_t segment_bytes = 262144;
constexpr std::uint32_t first_burst_bytes = 262144;
constexpr unsigned login_requests = 256;

constexpr std::uint32_t connections_per_session = 8;
constexpr std::uint32_t window = 128;
constexpr std::size_t immediate_commands = 16;
constexpr std::size_t management_requests = 16;

// Commands larger than a first burst start only while those under way on their connection hold less than this.
constexpr std::size_t large_command_bytes = 16U << 20;
// A host with more replies than this waiting for it is not read from.
constexpr std::size_t unsent_bytes = 8U << 20;
constexpr std::size_t unsent_pdus = 1024;
// While the sessions of a loop hold more than this, each gets the narrow window and one large command at a time.
constexpr std::size_t loop_bytes = 256U << 20;
constexpr std::uint32_t narrow_window = 4;

}  // namespace limits

// The limits that a test may want smaller.
struct Limits {
    std::size_t logins = 1024;  // Connections that have not finished logging in.
    std::size_t sessions = 16384;
    std::size_t discovery_sessions = 256;
    std::chrono::milliseconds login_time{15'000};
    std::chrono::milliseconds idle_time{30'000};  // Before a NOP-In, and again for its answer.
    std::chrono::milliseconds drain_time{5'000};  // For commands to finish at shutdown.
};

}  // namespace target
