#include "base/log.hpp"

#include <spdlog/logger.h>
#include <spdlog/sinks/stdout_sinks.h>

#include <chrono>
#include <mutex>

#include "base/text.hpp"

namespace base::log {
namespace {

constexpr unsigned max_limited_lines_a_second = 20;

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
    const std::string line = printable(text);
    logger().log(spdlog_level(level), spdlog::string_view_t(line));
}

void write_limited(Level level, std::string_view text) {
    static std::mutex mutex;
    static std::chrono::steady_clock::time_point second_began;
    static unsigned lines = 0;

    const std::lock_guard lock(mutex);
    const auto now = std::chrono::steady_clock::now();
    if (now - second_began >= std::chrono::seconds(1)) {
        if (lines > max_limited_lines_a_second) warning("{} lines were left out", lines - max_limited_lines_a_second);
        second_began = now;
        lines = 0;
    }
    if (++lines <= max_limited_lines_a_second) write(level, text);
}

}  // namespace base::log
