#include "base/log.hpp"

#include <spdlog/logger.h>
#include <spdlog/sinks/stdout_sinks.h>

#include <array>
#include <chrono>
#include <mutex>

#include "base/text.hpp"

namespace base::log {
namespace {

constexpr std::size_t max_line_bytes = 4096;

// Each level has its own, so that a flood of warnings hides no error and no record of an operator's change.
struct Allowance {
    unsigned lines_a_second;
    unsigned lines = 0;
    std::chrono::steady_clock::time_point second_began;
};

// A line ends with the outcome, so it is the middle that goes.
std::string line_of(std::string_view text) {
    if (text.size() <= max_line_bytes) return printable(text);
    constexpr std::size_t half = max_line_bytes / 2;
    return fmt::format("{} [{} bytes left out] {}", printable(text.substr(0, half)), text.size() - max_line_bytes,
                       printable(text.substr(text.size() - half)));
}

// Never destroyed: a worker stuck on a disk may wake and log while the process exits.
spdlog::logger& logger() {
    static spdlog::logger* const instance = [] {
        auto* made = new spdlog::logger("twinstar", std::make_shared<spdlog::sinks::stderr_sink_mt>());
        made->set_pattern("%Y-%m-%dT%H:%M:%S.%e %l: %v");
        return made;
    }();
    return *instance;
}

spdlog::level::level_enum spdlog_level(Level level) {
    if (level == Level::info) return spdlog::level::info;
    return level == Level::warning ? spdlog::level::warn : spdlog::level::err;
}

}  // namespace

void write(Level level, std::string_view text) {
    const std::string line = line_of(text);
    logger().log(spdlog_level(level), spdlog::string_view_t(line));
}

void write_limited(Level level, std::string_view text) {
    static std::mutex mutex;
    static std::array<Allowance, 3> by_level{{{1000}, {20}, {20}}};

    const std::lock_guard lock(mutex);
    auto& [lines_a_second, lines, second_began] = by_level.at(static_cast<std::size_t>(level));
    const auto now = std::chrono::steady_clock::now();
    if (now - second_began >= std::chrono::seconds(1)) {
        if (lines > lines_a_second) write(level, fmt::format("{} lines were left out", lines - lines_a_second));
        second_began = now;
        lines = 0;
    }
    if (++lines <= lines_a_second) write(level, text);
}

}  // namespace base::log
