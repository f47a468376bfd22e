#include "stmf/history/history_event.hpp"

#include <fmt/core.h>

#include <nlohmann/json.hpp>

#include "base/crc32c.hpp"
#include "base/strings/json_depth.hpp"

namespace stmf {
namespace {

using Json = nlohmann::json;

constexpr std::array<std::string_view, 6> kind_names{"move", "fence", "link", "store", "change", "node"};
constexpr std::size_t checksum_bytes = 9;
// JSON needs six bytes for a control character.
constexpr std::size_t max_line_bytes = 6 * HistoryEvent::max_text_bytes + 2048;

std::string checked_line(std::string_view json) {
    return fmt::format("{:08x} {}\n", base::crc32c(base::bytes_of(json)), json);
}

void require(bool holds) {
    if (!holds) throw std::invalid_argument("an event has an impossible value");
}

std::uint64_t number(const Json& object, const char* member, std::uint64_t most = UINT64_MAX) {
    const Json& value = object.at(member);
    require(value.is_number_unsigned() && value.get<std::uint64_t>() <= most);
    return value.get<std::uint64_t>();
}

std::optional<HistoryEvent> event_in(const Json& json) {
    const auto* kind = std::ranges::find(kind_names, json.at("kind").get<std::string>());
    if (kind == kind_names.end()) return std::nullopt;
    HistoryEvent event{.id = {number(json, "stamp", EventId::max_stamp), number(json, "instance")},
                       .time_us = number(json, "time_us"),
                       .kind = static_cast<EventKind>(kind - kind_names.begin()),
                       .text = json.at("text")};
    if (!json.at("node").is_null()) event.node = static_cast<std::uint8_t>(number(json, "node", 1));
    if (json.contains("lus")) {
        event.lu_count = number(json, "lu_count");
        for (const Json& name : json.at("lus")) {
            const auto guid = base::Guid::parse(name.get<std::string>());
            require(guid && event.lus.size() < HistoryEvent::max_named_lus);
            event.lus.push_back(*guid);
        }
    }
    if (json.contains("cause")) {
        event.move = {json.at("cause"), json.at("proof"), number(json, "duration_us"), json.at("failover")};
    }
    if (json.contains("method")) {
        event.change = {number(json, "uid"), number(json, "pid"), json.at("method"), json.value("token", "")};
    }
    return event;
}

// It throws if the line is damaged.
void decode_line(std::string_view line, DecodedEvents& decoded) {
    require(line.size() > checksum_bytes && line.size() <= max_line_bytes);
    const std::string_view text = line.substr(checksum_bytes, line.size() - checksum_bytes - 1);
    require(line == checked_line(text) && !base::is_too_deep(text));
    const Json json = Json::parse(text);
    if (json.contains("version")) {
        decoded.version = number(json, "version");
    } else if (auto event = event_in(json)) {
        decoded.events.push_back(std::move(*event));
    }
}

}  // namespace

Json describe(const HistoryEvent& event) {
    Json json{{"stamp", event.id.stamp},
              {"instance", event.id.instance},
              {"time_us", event.time_us},
              {"node", event.node ? Json(*event.node) : Json()},
              {"kind", kind_names.at(static_cast<std::size_t>(event.kind))},
              {"text", event.text}};
    if (event.lu_count != 0) {
        json["lu_count"] = event.lu_count;
        json["lus"] = Json::array();
        for (const base::Guid& guid : event.lus) json["lus"].push_back(guid.text());
    }
    if (const auto& move = event.move) {
        json["cause"] = move->cause;
        json["proof"] = move->proof;
        json["duration_us"] = move->duration_us;
        json["failover"] = move->is_failover;
    }
    if (const auto& change = event.change) {
        json["uid"] = change->uid;
        json["pid"] = change->pid;
        json["method"] = change->method;
        if (!change->token.empty()) json["token"] = change->token;
    }
    return json;
}

std::string encode_event(const HistoryEvent& event) {
    return checked_line(describe(event).dump(-1, ' ', false, Json::error_handler_t::replace));
}

std::string history_header() { return checked_line(Json{{"version", history_format_version}}.dump()); }

DecodedEvents decode_events(std::string_view lines) {
    DecodedEvents decoded;
    while (!lines.empty()) {
        const std::string_view line = lines.substr(0, std::min(lines.find('\n'), lines.size() - 1) + 1);
        lines.remove_prefix(line.size());
        try {
            decode_line(line, decoded);
        } catch (const std::exception&) {
            ++decoded.damaged_lines;
        }
    }
    return decoded;
}

}  // namespace stmf
