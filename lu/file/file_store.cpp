#include "lu/file/file_store.hpp"

#include <fcntl.h>
#include <linux/magic.h>
#include <sys/stat.h>
#include <sys/statfs.h>
#include <sys/uio.h>

#include "base/file.hpp"
#include "base/log.hpp"
#include "lu/device/block_device.hpp"
#include "lu/file/file_transfer.hpp"
#include "lu/snapshots/reflink_snapshots.hpp"

namespace lu {
namespace {

constexpr unsigned max_threads_a_store = 16;
// After two cache misses in a row, this many reads go straight to the ring. Each attempt that misses starts a disk read
// by itself, where the ring would start a whole batch with one system call. One miss is not enough, since a cached read
// costs far more through the ring's thread than on the loop.
constexpr unsigned tries_skipped_after_misses = 32;

bool is_local_file_system(int fd) {
    constexpr long zfs_magic = 0x2FC12FC1;
    constexpr std::array<long, 7> local{EXT4_SUPER_MAGIC, XFS_SUPER_MAGIC,       BTRFS_SUPER_MAGIC, F2FS_SUPER_MAGIC,
                                        TMPFS_MAGIC,      OVERLAYFS_SUPER_MAGIC, zfs_magic};
    struct statfs system {};
    return ::fstatfs(fd, &system) == 0 && std::find(local.begin(), local.end(), system.f_type) != local.end();
}

off_t as_offset(std::uint64_t value) { return static_cast<off_t>(value); }

// Aligned is a temporary buffer for O_DIRECT, which takes only aligned memory.
class Aligned {
public:
    explicit Aligned(std::size_t size) : spare_(size + alignment) {
        void* start = spare_.data();
        std::size_t room = spare_.size();
        bytes = {static_cast<std::uint8_t*>(std::align(alignment, size, start, room)), size};
    }

    base::MutableBytes bytes;

private:
    static constexpr std::size_t alignment = 4096;
    base::ByteVector spare_;
};

int read_first_block(int fd) {
    const Aligned block(512);
    std::size_t got = 0;
    return base::read_at(fd, block.bytes, 0, got);
}

}  // namespace

bool is_on_nfs(int fd) {
    struct statfs system {};
    return ::fstatfs(fd, &system) == 0 && system.f_type == NFS_SUPER_MAGIC;
}

// An OffLoop counts a write that is running on a worker. Such a write holds the inode's lock, and a write on the loop
// would have to wait for that.
class FileStore::OffLoop {
public:
    explicit OffLoop(FileStore& store) : count_(store.writes_off_loop_) { ++count_; }
    OffLoop(const OffLoop&) = delete;
    OffLoop& operator=(const OffLoop&) = delete;
    ~OffLoop() { --count_; }

private:
    std::atomic<unsigned>& count_;
};

FileStore::FileStore(base::Fd locked, std::string path, std::uint64_t length, std::shared_ptr<Access> access,
                     base::Workers& workers)
    : fd_(std::move(locked)),
      path_(std::move(path)),
      access_(std::move(access)),
      workers_(workers, max_threads_a_store),
      is_local_(access_->is_device() || is_local_file_system(fd_.get())),
      is_on_nfs_(!access_->is_device() && is_on_nfs(fd_.get())),
      flusher_(fd_.get(), workers, [this](int number) { return report("flush", number); }),
      mapping_(fd_.get(), is_local_ ? length : 0),
      length_(length) {
    if (is_on_nfs_) direct_ = ::fcntl(fd_.get(), F_SETFL, O_DIRECT) == 0;
}

// The store is unlocked explicitly, because closing would leave the lock for as long as the kernel or a child process
// still refers to the file description.
FileStore::~FileStore() {
    {
        const std::lock_guard lock(lock_check_->mutex);
        lock_check_->fd = -1;
    }
    access_->close();
    struct flock unlock {
        .l_type = F_UNLCK, .l_whence = SEEK_SET
    };
    ::fcntl(fd_.get(), F_OFD_SETLK, &unlock);
}

void FileStore::submit(Io& io) {
    const Fault lasting = lasting_fault();
    const bool still_readable = lasting == Fault::lost_writes && io.kind == Io::Kind::read;
    if (lasting != Fault::none && !still_readable) return end_transfer(io, lasting);
    // A read-only store is not flushed: nothing has been written, and a file system that is always read-only refuses to
    // flush.
    if (!access_->is_open_for_writing()) {
        io.durable = false;
        if (io.kind == Io::Kind::flush) return end_transfer(io, Fault::none);
    }
    if (io.kind == Io::Kind::flush) return flusher_.join(io);
    if (io.kind == Io::Kind::write || io.durable) flusher_.prepare(io);
    Transfer::start(*this, io);
}

bool FileStore::may_try_on_loop(bool writes) {
    if (direct_) return false;
    if (writes) return is_local_ && writes_off_loop_.load() == 0;
    const unsigned skips = tries_to_skip_.load(std::memory_order_relaxed);
    if (skips != 0) tries_to_skip_.store(skips - 1, std::memory_order_relaxed);
    return skips == 0 && (is_local_ || reads_without_waiting_.load(std::memory_order_relaxed));
}

// Returns a count of bytes, which may fall short, or a negated errno value.
long FileStore::read_from_cache(std::uint64_t offset, base::MutableBytes into) {
    if (!reads_without_waiting_.load(std::memory_order_relaxed)) return -EAGAIN;
    const iovec part{into.data(), into.size()};
    const bool large = into.size() >= min_zero_copy_bytes;
    const base::TimePoint began = large ? base::Clock::now() : base::TimePoint();
    const ssize_t got = ::preadv2(fd_.get(), &part, 1, as_offset(offset), RWF_NOWAIT);
    const long result = got < 0 ? -errno : got;
    const bool missed = result != std::ssize(into);
    const bool missed_before = last_try_missed_.load(std::memory_order_relaxed);
    if (missed != missed_before) last_try_missed_.store(missed, std::memory_order_relaxed);
    if (!missed) {
        if (large) zero_copy_policy_.record_copied_read(into.size(), base::Clock::now() - began);
    } else if (result == -EOPNOTSUPP) {
        reads_without_waiting_ = false;
    } else if (missed_before && Ring::is_allowed()) {
        tries_to_skip_.store(tries_skipped_after_misses, std::memory_order_relaxed);
    }
    return result;
}

// Returns a count of bytes, which may fall short, or a negated errno value. The call may block: most file systems
// cannot say whether a write would wait, and none says that it is frozen.
long FileStore::write_to_cache(std::uint64_t offset, base::Bytes bytes) {
    if (writes_without_waiting_.load(std::memory_order_relaxed)) {
        const iovec part{const_cast<std::uint8_t*>(bytes.data()), bytes.size()};
        const ssize_t written = ::pwritev2(fd_.get(), &part, 1, as_offset(offset), RWF_NOWAIT);
        if (written >= 0 || (errno != EOPNOTSUPP && errno != EINVAL)) return written < 0 ? -errno : written;
        writes_without_waiting_ = false;
    }
    const ssize_t written = ::pwrite(fd_.get(), bytes.data(), bytes.size(), as_offset(offset));
    return written < 0 ? -errno : written;
}

// Sends a durable write on its way, so that the disk works on it while its flush waits for a thread or for the flush
// before. Without a WAIT flag, the call leaves any error for that flush to report.
void FileStore::start_write_back(std::uint64_t offset, std::size_t size) {
    // Small writes in a row are left to the flush, which merges them.
    constexpr std::size_t small_bytes = 64U << 10;
    const bool follows_last = end_of_last_durable_write_.exchange(offset + size, std::memory_order_relaxed) == offset;
    if (follows_last && size < small_bytes) return;
    ::sync_file_range(fd_.get(), as_offset(offset), as_offset(size), SYNC_FILE_RANGE_WRITE);
}

// Some kernels let a mirror of md miss a write that has RWF_NOWAIT, and other stacked devices often refuse that flag.
// On a file, or a device that lacks it, FUA becomes a flush, which must not run beside the Flusher's.
FileStore::DirectWay FileStore::find_direct_way() const {
    if (!access_->is_device()) return is_local_ ? DirectWay::queue : DirectWay::ring;
    const BlockDevice device(access_->device_number());
    if (device.is_stacked()) return device.is_on_md() ? DirectWay::ring_without_nowait : DirectWay::ring;
    return device.has_fua() ? DirectWay::queue_with_fua : DirectWay::queue;
}

void FileStore::end_transfer(Io& io, Fault fault, bool is_durable) {
    io.fault = fault;
    if (fault == Fault::none && io.kind == Io::Kind::write) grow_to(io.offset + io.bytes.size());
    const bool needs_flush = fault == Fault::none && io.durable && !is_durable;
    needs_flush ? flusher_.join(io) : io.done();
}

// Handles a read past the end of the file. A disk may be larger than its file, and the rest reads as zeros, but a file
// that has become shorter has lost data.
Fault FileStore::end_of_file(std::uint64_t offset, base::MutableBytes unread, std::uint64_t length_before) {
    std::fill(unread.begin(), unread.end(), 0);
    if (offset >= length_before) return Fault::none;
    if (!truncated_.exchange(true)) base::log::error("{} has been cut short while in use", path_);
    return Fault::truncated;
}

void FileStore::grow_to(std::uint64_t length) {
    std::uint64_t known = length_.load();
    while (known < length && !length_.compare_exchange_weak(known, length)) {
    }
}

bool FileStore::try_zero_copy(std::uint64_t offset, std::size_t size, MappedData& zero_copy) {
    // If RWF_NOWAIT reads are not supported the mapping is always used, since it also saves handing the read to another
    // thread.
    if (truncated_.load() || (reads_without_waiting_.load() && !zero_copy_policy_.should_use_mapping())) return false;
    zero_copy.began = base::Clock::now();
    zero_copy.mapped = mapping_.resident(offset, size);
    zero_copy.fd = fd_.get();
    zero_copy.file_offset = offset;
    return !zero_copy.mapped.empty();
}

void FileStore::give_back(const MappedData& zero_copy) {
    zero_copy_policy_.record_mapped_read(zero_copy.mapped.size(), base::Clock::now() - zero_copy.began);
}

std::string FileStore::path_if_deleted() const {
    struct stat file {};
    const bool is_deleted = ::fstat(fd_.get(), &file) == 0 && S_ISREG(file.st_mode) && file.st_nlink == 0;
    return is_deleted ? fmt::format("/proc/{}/fd/{}", ::getpid(), fd_.get()) : "";
}

Fault FileStore::lasting_fault() const {
    if (truncated_.load()) return Fault::truncated;
    return flusher_.lost_writes() ? Fault::lost_writes : Fault::none;
}

Fault FileStore::trouble() const {
    const Fault lasting = lasting_fault();
    if (lasting != Fault::none) return lasting;
    if (lock_check_->found_lost.load()) return Fault::lock_lost;
    if (failing_.load()) return Fault::io;
    return access_->has_refused_a_write() ? Fault::read_only : Fault::none;
}

Fault FileStore::report(const char* action, int number) {
    base::log::limited(base::log::Level::error, "cannot {} {}: {}", action, path_, base::describe_errno(number));
    if (number == ENOSPC || number == EDQUOT || number == EFBIG) return Fault::no_space;
    if (std::string_view(action) != "flush" && access_->note_failed_write(number)) return Fault::read_only;
    failing_ = true;
    return Fault::io;
}

Fault FileStore::read(std::uint64_t offset, base::MutableBytes into) {
    if (truncated_.load()) return Fault::truncated;
    const std::uint64_t length_before = length_;
    std::size_t got = 0;
    const Aligned aligned(direct_ ? into.size() : 0);
    const int failure = base::read_at(fd_.get(), direct_ ? aligned.bytes : into, offset, got);
    if (failure != 0) return report("read", failure);
    std::copy(aligned.bytes.begin(), aligned.bytes.end(), into.begin());
    return got == into.size() ? Fault::none : end_of_file(offset + got, into.subspan(got), length_before);
}

Fault FileStore::write(std::uint64_t offset, base::Bytes bytes) {
    if (const Fault lasting = lasting_fault(); lasting != Fault::none || bytes.empty()) return lasting;
    const OffLoop writing(*this);
    const Aligned aligned(direct_ ? bytes.size() : 0);
    std::copy_n(bytes.begin(), aligned.bytes.size(), aligned.bytes.begin());
    const int failure = base::write_at(fd_.get(), direct_ ? aligned.bytes : bytes, offset);
    if (failure != 0) return report("write", failure);
    grow_to(offset + bytes.size());
    return Fault::none;
}

Fault FileStore::discard(std::uint64_t offset, std::uint64_t size) {
    if (const Fault lasting = lasting_fault(); lasting != Fault::none || size == 0) return lasting;
    const OffLoop writing(*this);
    return access_->space().zero(space_target(), offset, size);
}

Fault FileStore::unmap(std::uint64_t offset, std::uint64_t size) {
    if (const Fault lasting = lasting_fault(); lasting != Fault::none || size == 0) return lasting;
    const OffLoop writing(*this);
    return access_->space().unmap(space_target(), offset, size);
}

Space::Target FileStore::space_target() {
    return {*this, access_->exclusive_fd(), [this](int number) { return report("free space in", number); }};
}

Fault FileStore::copy_from(Store& source, std::uint64_t from, std::uint64_t to, std::uint64_t size) {
    const auto* file = dynamic_cast<FileStore*>(&source);
    // Overlap is checked here, because the kernel cuts a range at the end of the file before it checks for one.
    const bool overlaps = file == this && from < to + size && to < from + size;
    while (size != 0 && !overlaps && file != nullptr && file->lasting_fault() == Fault::none &&
           lasting_fault() == Fault::none) {
        const OffLoop writing(*this);
        off_t in = as_offset(from);
        off_t out = as_offset(to);
        const ssize_t copied = ::copy_file_range(file->fd_.get(), &in, fd_.get(), &out, size, 0);
        if (copied <= 0) break;
        const auto bytes = static_cast<std::uint64_t>(copied);
        from += bytes;
        to += bytes;
        size -= bytes;
        grow_to(to);
    }
    // The rest is copied through memory. The kernel does not copy on devices, between two file systems, between
    // overlapping ranges, or past the end of the source.
    base::ByteVector rest(size);
    const Fault fault = source.read(from, rest);
    return fault != Fault::none ? fault : write(to, rest);
}

int FileStore::reflink_from(int fd, std::uint64_t from, std::uint64_t to, std::uint64_t size) {
    if (lasting_fault() != Fault::none) return EIO;
    const OffLoop writing(*this);
    const int failure = reflink(fd, from, fd_.get(), to, size);
    if (failure == 0) grow_to(to + size);
    return failure;
}

// A run is reported as allocated when in doubt, because a host may skip blocks that are not.
Store::Run FileStore::run_at(std::uint64_t offset) {
    constexpr std::uint64_t endless = 1ULL << 62;
    if (lasting_fault() != Fault::none) return {true, endless};
    const std::uint64_t length_before = length_;
    const off_t data = ::lseek(fd_.get(), as_offset(offset), SEEK_DATA);
    if (data < 0) {
        const bool only_holes = errno == ENXIO && ::lseek(fd_.get(), 0, SEEK_END) >= as_offset(length_before);
        return {!only_holes, endless};
    }
    if (data > as_offset(offset)) return {false, static_cast<std::uint64_t>(data) - offset};
    const off_t hole = ::lseek(fd_.get(), data, SEEK_HOLE);
    return {true, hole > data ? static_cast<std::uint64_t>(hole - data) : endless};
}

void FileStore::will_read(std::uint64_t offset, std::uint64_t size) {
    if (size != 0) ::posix_fadvise(fd_.get(), as_offset(offset), as_offset(size), POSIX_FADV_WILLNEED);
}

Fault FileStore::probe() {
    if (const Fault lasting = lasting_fault(); lasting != Fault::none) return lasting;
    base::ByteVector last_block(4096);
    const std::uint64_t offset = (std::max<std::uint64_t>(length_, 1) - 1) / last_block.size() * last_block.size();
    ::posix_fadvise(fd_.get(), as_offset(offset), 0, POSIX_FADV_DONTNEED);
    const Fault fault = read(offset, last_block);
    if (fault == Fault::none) failing_ = false;
    return fault;
}

// Once an NFS client has lost a lock, it refuses all I/O through the file description that held it.
bool FileStore::still_locked() { return direct_ && read_first_block(fd_.get()) == 0; }

// A lost NFS lock gives EIO, as a broken disk does. It is told apart by whether another file description can still
// read.
void FileStore::check_lock() {
    if (lock_check_->running.exchange(true)) return;
    workers_.run([check = lock_check_, path = path_] {
        const std::lock_guard lock(check->mutex);
        const auto is_refused = [&] { return check->fd >= 0 && read_first_block(check->fd) == EIO; };
        if (is_refused()) {
            const base::Fd other(::open(path.c_str(), O_RDONLY | O_DIRECT | O_CLOEXEC));
            if (read_first_block(other.get()) == 0 && is_refused()) check->found_lost = true;
        }
        check->running = false;
    });
}

// A trial read shows whether direct I/O works in blocks of that size, since not every kernel reports the alignment.
bool FileStore::set_direct(bool direct, std::uint32_t block_bytes) {
    // I/O on NFS is always direct. The server gives away the lock of a client that falls silent, and that client's
    // cache would go on answering with old data.
    direct = direct || is_on_nfs_;
    if (direct == direct_) return true;
    if (::fcntl(fd_.get(), F_SETFL, direct ? O_DIRECT : 0) != 0) return false;
    const Aligned block(block_bytes);
    if (direct && ::pread(fd_.get(), block.bytes.data(), block_bytes, block_bytes) < 0) {
        ::fcntl(fd_.get(), F_SETFL, 0);
        return false;
    }
    direct_ = direct;
    if (direct) direct_way_ = find_direct_way();
    return true;
}

// Most file systems mark a page clean once writing it has failed, so a second attempt shows whether any dirty page is
// left.
Fault FileStore::drop_cache() {
    constexpr unsigned write_all = SYNC_FILE_RANGE_WAIT_BEFORE | SYNC_FILE_RANGE_WRITE | SYNC_FILE_RANGE_WAIT_AFTER;
    const auto write_back = [this] { return ::sync_file_range(fd_.get(), 0, 0, write_all) == 0; };
    const bool clean_at_once = write_back();
    if (!clean_at_once && !write_back()) return report("empty the cache of", errno);
    const int failure = ::posix_fadvise(fd_.get(), 0, 0, POSIX_FADV_DONTNEED);
    return failure == 0 ? Fault::none : report("drop the cache of", failure);
}

}  // namespace lu
