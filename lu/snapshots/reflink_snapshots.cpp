#include "lu/snapshots/reflink_snapshots.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <linux/fs.h>
#include <sys/ioctl.h>
#include <sys/stat.h>

#include <filesystem>

#include "base/file.hpp"
#include "base/strings/snapshot_name.hpp"
#include "lu/file/creation.hpp"

namespace lu {
namespace {

using base::Errc;
using base::Error;
using base::Result;

constexpr std::string_view snapshot_suffix = ".snapshot";
// The file's writes wait during a reflink, whose time grows with the extents that it covers.
constexpr std::uint64_t reflink_step_bytes = 8U << 20;
// A reflink must start and end on a block of the file system, and no block is larger than this.
constexpr std::uint64_t reflink_alignment = 64U << 10;

std::uint64_t aligned_down(std::uint64_t offset) { return offset / reflink_alignment * reflink_alignment; }

std::uint64_t length_of(const base::Fd& file) {
    return static_cast<std::uint64_t>(std::max<off_t>(::lseek(file.get(), 0, SEEK_END), 0));
}

// Returns where the file next has data, or `end` if it has none before that. In doubt, it has data.
std::uint64_t next_data(const base::Fd& file, std::uint64_t offset, std::uint64_t end) {
    const off_t data = ::lseek(file.get(), static_cast<off_t>(offset), SEEK_DATA);
    if (data < 0) return errno == ENXIO ? end : offset;
    return std::min(end, static_cast<std::uint64_t>(data));
}

Error file_failure(std::string_view verb, const std::string& path, int number) {
    const bool is_full = number == ENOSPC || number == EDQUOT;
    return {is_full ? Errc::no_space : Errc::data_file,
            fmt::format("cannot {} {}: {}; {}", verb, path, base::describe_errno(number),
                        is_full ? "free some space there"
                                : fmt::format("check that storage, and that stmfd's user, {}, can write to the folder",
                                              base::user_name()))};
}

// The new file has a hidden name until it is whole, so a crash leaves nothing that looks like a snapshot. The next
// draft for the same purpose takes that file's place.
class ReflinkDraft final : public SnapshotDraft {
public:
    struct Names {
        std::string source;
        std::string draft;
        std::string final;
    };

    static Result<std::unique_ptr<SnapshotDraft>> begin(const Names& names, base::Fd source, std::uint64_t size,
                                                        mode_t mode) {
        ::unlink(names.draft.c_str());
        base::Fd file(::open(names.draft.c_str(), O_RDWR | O_CREAT | O_EXCL | O_CLOEXEC, 0600));
        if (!file) return file_failure("make", names.final, errno);
        auto draft = std::make_unique<ReflinkDraft>(names, std::move(source), std::move(file), size, mode);
        // A reflink of the empty file shows whether the file system has reflinks at all.
        const int tried = reflink(draft->file_.get(), 0, draft->file_.get(), 0, 0);
        if (tried == EOPNOTSUPP || tried == ENOTTY || tried == EXDEV) return makes_no_snapshots(names.source);
        if (::ftruncate(draft->file_.get(), static_cast<off_t>(size)) != 0)
            return file_failure("make", names.final, errno);
        return std::unique_ptr<SnapshotDraft>(std::move(draft));
    }

    ReflinkDraft(Names names, base::Fd source, base::Fd file, std::uint64_t size, mode_t mode)
        : names_(std::move(names)), source_(std::move(source)), file_(std::move(file)), size_(size), mode_(mode) {}
    ReflinkDraft(const ReflinkDraft&) = delete;
    ReflinkDraft& operator=(const ReflinkDraft&) = delete;
    // A later draft may have the name by now.
    ~ReflinkDraft() override {
        struct stat own {};
        struct stat named {};
        if (::fstat(file_.get(), &own) == 0 && ::stat(names_.draft.c_str(), &named) == 0 &&
            own.st_ino == named.st_ino) {
            ::unlink(names_.draft.c_str());
        }
    }

    bool is_piecewise() const override { return true; }

    Result<std::uint64_t> capture(Extent extent) override {
        const std::uint64_t end = std::min(size_, aligned_down(extent.end() + reflink_alignment - 1));
        const std::uint64_t first = aligned_down(extent.offset);
        const std::uint64_t data = std::min(next_data(source_, first, end), next_data(file_, first, end));
        if (data >= end) return extent.bytes;
        const std::uint64_t start = aligned_down(data);
        const std::uint64_t stop = std::min(end, start + reflink_step_bytes);
        if (const int failure = copy(start, stop); failure != 0) return file_failure("make", names_.final, failure);
        return std::min(stop, extent.end()) - extent.offset;
    }

    // A reflink first writes its range out, which is far slower in small pieces. This only starts that, so it takes no
    // error that the store's own flush should get.
    Result<void> prepare() override {
        ::sync_file_range(source_.get(), 0, 0, SYNC_FILE_RANGE_WRITE);
        return {};
    }

    Result<void> keep() override {
        // A later draft may have the name by now, so the link is made to this one's descriptor.
        const std::string own = fmt::format("/proc/self/fd/{}", file_.get());
        const bool is_kept = ::fchmod(file_.get(), mode_) == 0 && ::fsync(file_.get()) == 0 &&
                             ::linkat(AT_FDCWD, own.c_str(), AT_FDCWD, names_.final.c_str(), AT_SYMLINK_FOLLOW) == 0;
        const int failure = is_kept ? base::sync_folder_of(names_.final) : errno;
        if (failure == 0) return {};
        if (is_kept) ::unlink(names_.final.c_str());
        return file_failure("make", names_.final, failure);
    }

private:
    // The source may end early, and the bytes after its last whole block are copied.
    int copy(std::uint64_t start, std::uint64_t stop) {
        const std::uint64_t source_end = std::clamp(length_of(source_), start, stop);
        const std::uint64_t shared_end = aligned_down(source_end);
        if (shared_end > start) {
            if (const int failure = reflink(source_.get(), start, file_.get(), start, shared_end - start); failure != 0)
                return failure;
        }
        base::ByteVector rest(source_end - shared_end);
        std::size_t got = 0;
        const int failure = base::read_at(source_.get(), rest, shared_end, got);
        return failure != 0 ? failure : base::write_at(file_.get(), rest, shared_end);
    }

    const Names names_;
    const base::Fd source_;
    const base::Fd file_;
    const std::uint64_t size_;
    const mode_t mode_;
};

class ReflinkSnapshots final : public Snapshots {
public:
    ReflinkSnapshots(std::filesystem::path path, base::Fd file) : path_(std::move(path)), file_(std::move(file)) {}

    Result<std::vector<Snapshot>> list() override {
        const std::string prefix = path_.filename().string() + "@";
        std::vector<Snapshot> snapshots;
        std::error_code failure;
        for (std::filesystem::directory_iterator entry(path_.parent_path(), failure), end; entry != end;
             entry.increment(failure)) {
            const std::string file = entry->path().filename();
            if (!file.starts_with(prefix) || !file.ends_with(snapshot_suffix)) continue;
            const std::string name = file.substr(prefix.size(), file.size() - prefix.size() - snapshot_suffix.size());
            struct stat status {};
            if (!base::check_snapshot_name(name, "") || ::lstat(entry->path().c_str(), &status) != 0 ||
                !S_ISREG(status.st_mode))
                continue;
            snapshots.push_back(
                {name, static_cast<std::uint64_t>(status.st_mtime), static_cast<std::uint64_t>(status.st_size)});
        }
        if (failure) return file_failure("list", path_.parent_path(), failure.value());
        return snapshots;
    }

    Result<std::unique_ptr<SnapshotDraft>> begin(const std::string& name, std::uint64_t store_bytes) override {
        return ReflinkDraft::begin({path_, draft_beside(path_), path_of(name)},
                                   base::Fd(::fcntl(file_.get(), F_DUPFD_CLOEXEC, 0)), store_bytes, 0400);
    }

    Result<void> remove(const std::string& name) override {
        const auto snapshot = open(name);
        if (!snapshot) return snapshot.error();
        struct flock lock {
            .l_type = F_WRLCK, .l_whence = SEEK_SET
        };
        if (::fcntl(snapshot->get(), F_OFD_GETLK, &lock) == 0 && lock.l_type != F_UNLCK) {
            return Error{Errc::file_in_use,
                         fmt::format("{} is served, or locked by another program; stop that first", path_of(name))};
        }
        const int failure = ::unlink(path_of(name).c_str()) == 0 ? base::sync_folder_of(path_) : errno;
        if (failure != 0) return file_failure("remove", path_of(name), failure);
        return {};
    }

    Result<void> restore(const std::string& name, Store& store, Extent disk,
                         const std::atomic<bool>& /*is_stopped*/) override {
        const auto snapshot = open(name);
        if (!snapshot) return snapshot.error();
        if (disk.bytes == 0) return {};
        const std::uint64_t end = std::clamp(length_of(*snapshot), disk.offset, disk.end());
        const std::uint64_t shared_end = std::max(disk.offset, aligned_down(end));
        base::ByteVector rest(end - shared_end);
        std::size_t got = 0;
        int failure = base::read_at(snapshot->get(), rest, shared_end, got);
        if (failure == 0 && shared_end > disk.offset) {
            failure = store.reflink_from(snapshot->get(), disk.offset, 0, shared_end - disk.offset);
        }
        if (failure != 0) return file_failure("roll back", path_, failure);
        if (auto written = write_if_different(store, shared_end - disk.offset, rest); !written) return written;
        return unless_fault(store.discard(end - disk.offset, disk.end() - end), "write the disk");
    }

    Result<std::string> clone(const std::string& name, const std::string& clone_name) override {
        const std::filesystem::path path = path_.parent_path() / clone_name;
        if (::access(path.c_str(), F_OK) == 0) {
            return Error{Errc::exists, fmt::format("{} exists already; give the clone another name", path.string())};
        }
        auto snapshot = open(name);
        if (!snapshot) return snapshot.error();
        const std::uint64_t size = length_of(*snapshot);
        const auto draft = ReflinkDraft::begin({path_, draft_beside(path), path}, std::move(*snapshot), size, 0600);
        if (!draft) return draft.error();
        for (std::uint64_t offset = 0; offset < size;) {
            const auto captured = (*draft)->capture({offset, size - offset});
            if (!captured) return captured.error();
            offset += *captured;
        }
        if (const auto kept = (*draft)->keep(); !kept) return kept.error();
        return path.string();
    }

    void remove_clone(const std::string& clone_name) override {
        const std::string path = path_.parent_path() / clone_name;
        remove_file_unless_locked(path, path);
    }

private:
    std::string path_of(const std::string& name) const {
        return fmt::format("{}@{}{}", path_.string(), name, snapshot_suffix);
    }

    static std::string draft_beside(const std::filesystem::path& path) {
        return path.parent_path() / fmt::format(".{}.draft", path.filename().string());
    }

    Result<base::Fd> open(const std::string& name) const {
        base::Fd snapshot(::open(path_of(name).c_str(), O_RDONLY | O_CLOEXEC | O_NOFOLLOW | O_NONBLOCK));
        if (!snapshot) return file_failure("open", path_of(name), errno);
        return snapshot;
    }

    const std::filesystem::path path_;
    const base::Fd file_;
};

}  // namespace

Result<std::unique_ptr<Snapshots>> reflink_snapshots(const std::string& path, base::Fd file) {
    std::error_code failure;
    std::filesystem::path real_path = std::filesystem::canonical(path, failure);
    if (failure) return file_failure("open", path, failure.value());
    return std::unique_ptr<Snapshots>(std::make_unique<ReflinkSnapshots>(std::move(real_path), std::move(file)));
}

int reflink(int from_fd, std::uint64_t from, int to_fd, std::uint64_t to, std::uint64_t size) {
    const file_clone_range range{from_fd, from, size, to};
    return ::ioctl(to_fd, FICLONERANGE, &range) == 0 ? 0 : errno;
}

}  // namespace lu
