#include "mpath/config/disk_settings.hpp"

#include <fmt/core.h>

#include <array>
#include <charconv>

#include "base/strings/input.hpp"
#include "base/strings/text.hpp"

namespace mpath {
namespace {

using Seconds = std::chrono::duration<double>;

constexpr std::array<std::string_view, 6> policies{"balanced", "round-robin", "minimum-queue",
                                                   "adaptive", "priority",    "single-active"};
constexpr std::array<std::string_view, 4> restore_policies{"check-disabled", "check-all", "check-periodic",
                                                           "check-alternate"};
constexpr std::array<std::string_view, 2> lost_write_rules{"reset", "wait"};
constexpr std::array<std::string_view, 2> failback_rules{"automatic", "manual"};

const auto& names(Failback) { return failback_rules; }
const auto& names(Policy) { return policies; }
const auto& names(RestorePolicy) { return restore_policies; }
const auto& names(LostWritePolicy) { return lost_write_rules; }

// Each `parse` returns an empty string if it took the text, and otherwise describes what it would have taken.
template <class Choice>
requires std::is_enum_v<Choice> std::string parse(std::string_view text, Choice& value) {
    std::string all;
    for (std::size_t i = 0; i < names(value).size(); ++i) {
        if (names(value)[i] == text) {
            value = static_cast<Choice>(i);
            return "";
        }
        all += (i == 0 ? "one of " : ", ") + std::string(names(value)[i]);
    }
    return all;
}

std::string parse(std::string_view text, unsigned& count) {
    const auto number = base::parse_number(text);
    if (!number || *number < 1 || *number > 1024) return "a number from 1 to 1024";
    count = static_cast<unsigned>(*number);
    return "";
}

std::string parse(std::string_view text, std::optional<unsigned>& limit) {
    const auto number = base::parse_number(text);
    if (text != "unlimited" && (!number || *number > 1024)) return "a number from 0 to 1024, or unlimited";
    limit = number;
    return "";
}

std::string parse(std::string_view text, std::uint64_t& bytes) {
    const auto size = base::parse_size(text);
    if (!size || *size < 512) return "a size of 512 or more, such as 1M";
    bytes = *size;
    return "";
}

std::string parse(std::string_view text, Duration& time) {
    double seconds = 0;
    const char* end = text.data() + text.size();
    const bool whole = std::from_chars(text.data(), end, seconds).ptr == end;
    if (!whole || !(seconds >= 0.01 && seconds <= 1e6)) return "seconds, from 0.01 to 1000000";
    time = std::chrono::round<Duration>(Seconds(seconds));
    return "";
}

template <class Choice>
requires std::is_enum_v<Choice> std::string show(Choice value) {
    return std::string(names(value).at(static_cast<std::size_t>(value)));
}
std::string show(unsigned count) { return std::to_string(count); }
std::string show(std::uint64_t bytes) { return std::to_string(bytes); }
std::string show(std::optional<unsigned> limit) { return limit ? show(*limit) : "unlimited"; }
std::string show(Duration time) { return fmt::format("{}", Seconds(time).count()); }

void for_each(auto& settings, const auto& visit) {
    visit("policy", settings.policy);
    visit("stripe", settings.stripe_bytes);
    visit("queue-depth", settings.queue_depth);
    visit("retries", settings.retries);
    visit("retry-time", settings.retry_time);
    visit("path-timeout", settings.path_timeout);
    visit("io-timeout", settings.io_timeout);
    visit("throttle-time", settings.throttle_time);
    visit("lost-writes", settings.lost_writes);
    visit("restore", settings.restore);
    visit("restore-interval", settings.restore_interval);
    visit("restore-cycles", settings.restore_cycles);
    visit("failback", settings.failback);
    visit("health-time", settings.health_time);
    visit("path-age", settings.path_age);
    visit("discovery-interval", settings.discovery_interval);
}

}  // namespace

std::string_view name_of(Policy policy) { return policies.at(static_cast<std::size_t>(policy)); }

Result<void> DiskSettings::set(std::string_view name, std::string_view value) {
    std::vector<std::string_view> known;
    std::optional<std::string> wanted;
    for_each(*this, [&](std::string_view candidate, auto& field) {
        known.push_back(candidate);
        if (candidate == name) wanted = parse(value, field);
    });
    if (!wanted) {
        const std::string hint = base::suggestion(name, known);
        return Error{Errc::invalid_property, fmt::format("'{}' is not a setting{}", base::printable(name),
                                                         hint.empty() ? "; mpathadm(8) lists them" : hint)};
    }
    if (wanted->empty()) return {};
    return Error{Errc::invalid_argument,
                 fmt::format("{} cannot be '{}'; give {}", name, base::printable(value), *wanted)};
}

Result<void> DiskSettings::set(std::string_view assignment) {
    const std::size_t equals = assignment.find('=');
    return set(assignment.substr(0, equals), equals == std::string_view::npos ? "" : assignment.substr(equals + 1));
}

Result<void> DiskSettings::set_all(const std::vector<std::string>& assignments) {
    for (const std::string& assignment : assignments) {
        if (auto taken = set(assignment); !taken) return taken;
    }
    return {};
}

std::vector<std::pair<std::string, std::string>> DiskSettings::list() const {
    std::vector<std::pair<std::string, std::string>> all;
    for_each(*this, [&](const char* name, const auto& field) { all.emplace_back(name, show(field)); });
    return all;
}

}  // namespace mpath
