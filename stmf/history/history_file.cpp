#include "stmf/history/history_file.hpp"

#include <fcntl.h>
#include <sys/stat.h>

#include "base/fd.hpp"
#include "base/file.hpp"
#include "base/log.hpp"

namespace stmf {
namespace {

using namespace std::chrono_literals;

constexpr std::size_t max_file_bytes = 128U << 20;
// The file is replaced when it has this many lines of events that are no longer kept.
constexpr std::size_t max_stale_lines = 4000;
constexpr base::Duration write_wait_limit = 250ms;
constexpr base::Duration sync_delay = 1s;
constexpr base::Duration rewrite_retry_delay = 5s;

base::Fd open_to_append(const std::string& path) {
    return base::Fd(::open(path.c_str(), O_WRONLY | O_CLOEXEC | O_NOFOLLOW | O_NONBLOCK));
}

bool append_to(const std::string& path, std::string_view text) {
    const base::Fd file = open_to_append(path);
    struct stat status {};
    return file && ::fstat(file.get(), &status) == 0 &&
           base::write_at(file.get(), base::bytes_of(text), static_cast<std::uint64_t>(status.st_size)) == 0;
}

}  // namespace

HistoryFile::HistoryFile(std::string path, const EventSet& events, base::Loop& loop, base::Workers& workers,
                         ConditionWaits& waits)
    : path_(std::move(path)), events_(events), loop_(loop), workers_(workers), waits_(waits) {}

DecodedEvents HistoryFile::load() {
    struct stat status {};
    if (::stat(path_.c_str(), &status) != 0) return {};
    // Opening anything but a file could block for ever.
    if (!S_ISREG(status.st_mode)) return {.damaged_lines = 1};
    const auto text = base::read_file(path_, max_file_bytes);
    if (!text) return {.damaged_lines = 1};

    DecodedEvents decoded = decode_events(*text);
    if (decoded.version > history_format_version) {
        is_of_later_release_ = true;
        problem_ = fmt::format(
            "{} has format version {}, so this stmfd saves no events; run the newer stmfd that wrote it, or move the "
            "file away and restart",
            path_, *decoded.version);
        base::log::warning("{}", problem_);
        return {};
    }
    needs_rewrite_ = !decoded.version || decoded.damaged_lines != 0;
    lines_in_file_ = decoded.events.size();
    return decoded;
}

void HistoryFile::append(const std::string& line) {
    if (is_of_later_release_) return;
    ++lines_appended_;
    if (++lines_in_file_ > events_.all().size() + max_stale_lines) needs_rewrite_ = true;
    if (!needs_rewrite_) unwritten_ += line;
    if (!is_writing_) write().detach();
}

std::string HistoryFile::whole_text() const {
    std::string text = history_header();
    for (const auto& [id, entry] : events_.all()) text += entry.line;
    return text;
}

base::Task<> HistoryFile::write() {
    is_writing_ = true;
    while (lines_written_ != lines_appended_) {
        const std::uint64_t lines = lines_appended_;
        const std::string added = std::exchange(unwritten_, {});
        if (std::exchange(needs_rewrite_, false)) {
            const std::string text = whole_text();
            lines_in_file_ = events_.all().size();
            const base::Result<void> replaced =
                co_await base::on_worker(workers_, loop_, [&] { return base::replace_file(path_, text); });
            if (!replaced) {
                needs_rewrite_ = true;
                const std::string problem = "events are not being saved: " + replaced.error().message;
                if (std::exchange(problem_, problem) != problem) base::log::warning("{}", problem);
                waits_.recheck();
                co_await base::sleep(loop_, rewrite_retry_delay, retry_timer_);
                continue;
            }
            problem_.clear();
        } else {
            const bool appended = co_await base::on_worker(workers_, loop_, [&] { return append_to(path_, added); });
            if (!appended) {
                needs_rewrite_ = true;
                continue;
            }
            if (!sync_timer_) sync_timer_ = loop_.after(sync_delay, [this] { sync().detach(); });
        }
        lines_written_ = lines;
        waits_.recheck();
    }
    is_writing_ = false;
}

base::Task<> HistoryFile::await_writes() {
    const auto is_over = [this, lines = lines_appended_] { return lines_written_ >= lines || !problem_.empty(); };
    if (!is_over()) co_await waits_.until(is_over, write_wait_limit);
}

base::Task<> HistoryFile::sync() {
    co_await await_writes();
    sync_timer_.reset();
    // A sync that hangs must not be joined by another.
    if (is_of_later_release_ || std::exchange(is_syncing_, true)) co_return;
    const bool synced = co_await base::on_worker(workers_, loop_, [&] {
        const base::Fd file = open_to_append(path_);
        return file && ::fdatasync(file.get()) == 0;
    });
    is_syncing_ = false;
    if (!synced) needs_rewrite_ = true;
}

}  // namespace stmf
