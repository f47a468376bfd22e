#include "stmfvold/daemon_watch.hpp"

#include <fcntl.h>

#include <array>

#include "base/log.hpp"
#include "base/strings/text.hpp"
#include "stmfvold/system/files.hpp"
#include "volume/helper_protocol.hpp"

namespace stmfvold {

bool is_dying(std::string_view stat) {
    constexpr std::uint64_t exiting_flag = 4;
    // The fields are counted from the end of the program's name, which may hold anything.
    const auto fields = split(stat.substr(stat.rfind(')') + 1), " ");
    if (fields.size() < 7) return false;
    return fields[0] == "Z" || fields[0] == "X" || (base::parse_number(fields[6]).value_or(0) & exiting_flag) != 0;
}

DaemonWatch::DaemonWatch(std::shared_ptr<Connection> connection, std::function<void()> on_death)
    : connection_(std::move(connection)),
      on_death_(std::move(on_death)),
      stat_(::open(fmt::format("/proc/{}/stat", connection_->client().pid).c_str(), O_RDONLY | O_CLOEXEC)) {}

bool DaemonWatch::check() {
    const std::lock_guard lock(mutex_);
    if (has_ended_) return false;
    // Death is looked for first, so that a last line which came just before it is still read.
    const bool is_dead = has_died();
    const bool is_cancelled = connection_->read_line(0s) == volume::unwatch_line;
    has_ended_ = is_dead || is_cancelled;
    if (is_dead && !is_cancelled) {
        base::log::info("the daemon (pid {}) has ended; releasing its volumes", connection_->client().pid);
        on_death_();
    }
    return !has_ended_;
}

bool DaemonWatch::has_died() const {
    if (connection_->is_closed()) return true;
    std::array<char, 1024> text{};
    const ssize_t count = ::pread(stat_.get(), text.data(), text.size(), 0);
    return count < 0 ? errno == ESRCH : is_dying({text.data(), static_cast<std::size_t>(count)});
}

}  // namespace stmfvold
