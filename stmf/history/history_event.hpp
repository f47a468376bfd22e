#pragma once

#include <nlohmann/json_fwd.hpp>
#include <optional>
#include <string>
#include <vector>

#include "base/guid.hpp"

namespace stmf {

enum class EventKind : std::uint8_t { move, fence, link, store, change, node };

// Events are sorted by their ids, which gives both nodes the same order.
struct EventId {
    static constexpr std::uint64_t max_stamp = (1ULL << 62) - 1;

    // This is the time in Unix microseconds, raised above the stamp of every event that its node knew. So a clock that
    // is behind cannot put an effect before its cause.
    std::uint64_t stamp = 0;
    std::uint64_t instance = 0;  // This identifies the state directory of the node that recorded the event.

    bool operator==(const EventId&) const = default;
    bool operator<(const EventId& other) const {
        return stamp != other.stamp ? stamp < other.stamp : instance < other.instance;
    }
};

// Something that happened to one node of the pair.
struct HistoryEvent {
    static constexpr std::size_t max_text_bytes = 1024;
    static constexpr std::size_t max_named_lus = 16;

    // LUs have become active on the node.
    struct Move {
        std::string cause;
        std::string proof;
        std::uint64_t duration_us = 0;
        bool is_failover = false;

        bool operator==(const Move&) const = default;
    };

    // An administrator's request has succeeded.
    struct Change {
        std::uint64_t uid = 0;
        std::uint64_t pid = 0;
        std::string method;
        std::string token;  // This names the token that the request came with, if any.

        bool operator==(const Change&) const = default;
    };

    EventId id;
    std::uint64_t time_us = 0;         // This is the Unix time by the node's own clock.
    std::optional<std::uint8_t> node;  // This is unset if the node was not paired.
    EventKind kind = EventKind::node;
    std::string text;
    // One event stands for all the LUs to which the same thing happened at once, and names the first few.
    std::uint64_t lu_count = 0;
    std::vector<base::Guid> lus;
    std::optional<Move> move;
    std::optional<Change> change;

    bool operator==(const HistoryEvent&) const = default;
};

// The same members are saved, sent to the peer and given to an administrator.
nlohmann::json describe(const HistoryEvent& event);

// A line is a CRC32C, a space, a JSON object and a line break. Bytes of the text that are not UTF-8 are replaced.
std::string encode_event(const HistoryEvent& event);

struct DecodedEvents {
    std::vector<HistoryEvent> events;
    std::size_t damaged_lines = 0;
    std::optional<std::uint64_t> version;  // This is set if there is a header among the lines.
};

constexpr std::uint64_t history_format_version = 1;
// Returns the first line of a saved history.
std::string history_header();
// Reads every intact line. It skips an event of a kind that this release does not know.
DecodedEvents decode_events(std::string_view lines);

}  // namespace stmf
