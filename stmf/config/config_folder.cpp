#include "stmf/config/config_folder.hpp"

#include <fcntl.h>
#include <sys/stat.h>

#include "base/fd.hpp"
#include "base/file.hpp"
#include "base/log.hpp"
#include "base/random.hpp"

namespace stmf {
namespace {

using base::Errc;
using base::Error;

// A journal may grow as long as its snapshot, so that rewriting the snapshot costs each change no more than its own
// line did. It may always grow to this size.
constexpr std::size_t min_journal_room = 64U << 10;

Error with_path(const std::string& path, const Error& error) { return {error.code, path + " " + error.message}; }

bool make_durable(const std::string& path) {
    const base::Fd file(::open(path.c_str(), O_RDONLY | O_CLOEXEC));
    return file && ::fdatasync(file.get()) == 0 && base::sync_folder_of(path) == 0;
}

bool exists(const std::string& path) { return ::access(path.c_str(), F_OK) == 0; }

// A file that was restored from a backup may have any mode.
void make_private(const std::string& path) {
    if (struct stat file{}; ::stat(path.c_str(), &file) != 0 || (file.st_mode & 077) == 0) return;
    const bool done = ::chmod(path.c_str(), 0600) == 0;
    base::log::warning("{} was open to other users; {}", path, done ? "it now has mode 0600" : "give it mode 0600");
}

}  // namespace

ConfigFolder::ConfigFolder(const std::string& state_dir, std::size_t max_bytes)
    : snapshot_path_(state_dir + "/config.json"), journal_path_(state_dir + "/config.journal"), max_bytes_(max_bytes) {}

base::Result<Config> ConfigFolder::load() {
    const auto text = base::read_file(snapshot_path_, max_bytes_);
    if (!text && text.error().code == Errc::not_found && exists(journal_path_)) {
        return with_path(snapshot_path_,
                         {Errc::damaged,
                          "is missing, but config.journal is there; restore it from a backup, or move the "
                          "journal away and run 'stmfadm import-lu' on each disk"});
    }
    if (!text) return text.error();
    auto snapshot = decode_config(*text);
    if (!snapshot) return with_path(snapshot_path_, snapshot.error());

    const auto journal = base::read_file(journal_path_, max_bytes_);
    if (!journal && journal.error().code != Errc::not_found) return journal.error();
    const auto whole = journal ? replay_journal(*journal, *snapshot) : base::Result<std::size_t>(std::size_t{0});
    if (!whole) return with_path(journal_path_, whole.error());

    make_private(snapshot_path_);
    make_private(journal_path_);
    saved_ = std::move(*snapshot);
    snapshot_bytes_ = text->size();
    journal_bytes_ = *whole;
    const bool torn = journal_bytes_ != 0 && journal_bytes_ != journal->size();
    if (torn) base::log::warning("{} ends in a change that was never finished, which is left out", journal_path_);
    // The files are flushed, because a daemon that was killed may have left its last change only in the page cache.
    if (!make_durable(journal_bytes_ != 0 ? journal_path_ : snapshot_path_) || torn) saved_.journal = 0;
    return saved_.config;
}

base::Result<void> ConfigFolder::save(const Config& config) {
    const auto line = saved_.journal != 0 ? journal_line(saved_.config, config) : std::nullopt;
    const bool fits = line && journal_bytes_ + line->size() <= journal_room();
    if (!fits || !(line->empty() || append(*line))) return rewrite(config);
    saved_.config = config;
    return {};
}

// What a journal adds must still fit into the next snapshot, where it takes up to three times the space. Otherwise the
// configuration could grow so far that not even a deletion could be saved.
std::size_t ConfigFolder::journal_room() const {
    return std::min(std::max(snapshot_bytes_, min_journal_room), (max_bytes_ - snapshot_bytes_) / 4);
}

bool ConfigFolder::append(const std::string& line) {
    if (!exists(snapshot_path_)) return false;
    if (journal_bytes_ == 0) {
        // The header is written by itself, so that a failure here cannot leave behind a change that was refused.
        const std::string header = journal_header(saved_);
        if (!base::replace_file(journal_path_, header)) return false;
        journal_bytes_ = header.size();
    }
    const base::Fd file(::open(journal_path_.c_str(), O_WRONLY | O_CLOEXEC));
    const auto end = static_cast<off_t>(journal_bytes_);
    if (!file || ::lseek(file.get(), 0, SEEK_END) != end) return false;
    if (base::write_at(file.get(), base::bytes_of(line), journal_bytes_) == 0 && ::fdatasync(file.get()) == 0) {
        journal_bytes_ += line.size();
        return true;
    }
    if (::ftruncate(file.get(), end) == 0) ::fdatasync(file.get());
    return false;
}

// The new snapshot has a new journal id, so the rename that installs it also makes the old journal obsolete.
base::Result<void> ConfigFolder::rewrite(const Config& config) {
    saved_.journal = 0;
    Snapshot next{config, base::random_id()};
    const auto text = encode_config(next);
    if (!text) return text.error();
    if (text->size() > max_bytes_) {
        return Error{
            Errc::no_space,
            fmt::format("the configuration would be larger than {} MiB; delete what is not in use", max_bytes_ >> 20)};
    }
    if (auto written = base::replace_file(snapshot_path_, *text); !written) {
        // Other error codes, such as not_found, are hidden, because the caller would take them to be about the object
        // that was being changed.
        return written.error().code == Errc::no_space ? written.error() : Error{Errc::failed, written.error().message};
    }
    ::unlink(journal_path_.c_str());
    saved_ = std::move(next);
    snapshot_bytes_ = text->size();
    journal_bytes_ = 0;
    return {};
}

}  // namespace stmf
