#pragma once

#include <string>

#include "base/async/limited_workers.hpp"
#include "base/fd.hpp"
#include "lu/file/access.hpp"
#include "lu/file/flusher.hpp"
#include "lu/file/loop_policy.hpp"
#include "lu/file/mapping.hpp"
#include "lu/file/ring.hpp"
#include "lu/file/zero_copy_policy.hpp"

namespace lu {

bool is_on_nfs(int fd);

// A FileStore is a store on a file or block device. All of its I/O goes through the open file description that holds
// the lock, so the lock cannot come free, even if the process is killed, while the kernel still has a write to do.
class FileStore final : public Store, public RevocableLock {
public:
    FileStore(base::Fd locked, std::string path, std::uint64_t length, std::shared_ptr<Access> access,
              base::Workers& workers);
    ~FileStore() override;

    void submit(Io& io) override;
    void prepare(Io& flush) override { flusher_.prepare(flush); }
    void give_back(const MappedData& zero_copy) override;
    Fault trouble() const override;

    std::shared_ptr<Access> access() const override { return access_; }
    std::string path_if_deleted() const override;
    base::Workers& workers() override { return workers_; }
    Fault read(std::uint64_t offset, base::MutableBytes into) override;
    Fault write(std::uint64_t offset, base::Bytes bytes) override;
    Fault discard(std::uint64_t offset, std::uint64_t size) override;
    Fault unmap(std::uint64_t offset, std::uint64_t size) override;
    Fault copy_from(Store& source, std::uint64_t from, std::uint64_t to, std::uint64_t size) override;
    int reflink_from(int fd, std::uint64_t from, std::uint64_t to, std::uint64_t size) override;
    Run run_at(std::uint64_t offset) override;
    void will_read(std::uint64_t offset, std::uint64_t size) override;
    Fault probe() override;
    RevocableLock* revocable_lock() override { return is_on_nfs_ ? this : nullptr; }
    bool has_local_lock() const override { return is_local_; }
    void check_lock() override;
    bool still_locked() override;
    bool set_direct(bool direct, std::uint32_t block_bytes) override;
    Fault flush() override { return access_->is_open_for_writing() ? flusher_.flush_now() : Fault::none; }
    Fault drop_cache() override;

private:
    class Transfer;
    class OffLoop;
    // How reads and writes reach the disk while the store is direct.
    enum class DirectWay : std::uint8_t { ring, ring_without_nowait, queue, queue_with_fua };
    // A LockCheck is shared with the worker that finds out whether an NFS lock has been lost.
    struct LockCheck {
        explicit LockCheck(int fd) : fd(fd) {}

        std::mutex mutex;
        int fd;  // The mutex guards this. It is -1 once the store is closing.
        std::atomic<bool> running = false;
        std::atomic<bool> found_lost = false;
    };

    bool may_try_on_loop(bool writes);
    bool try_zero_copy(std::uint64_t offset, std::size_t size, MappedData& zero_copy);
    long read_from_cache(std::uint64_t offset, base::MutableBytes into);
    long write_to_cache(std::uint64_t offset, base::Bytes bytes);
    void start_write_back(std::uint64_t offset, std::size_t size);
    DirectWay find_direct_way() const;
    void end_transfer(Io& io, Fault fault, bool is_durable = false);
    Fault end_of_file(std::uint64_t offset, base::MutableBytes unread, std::uint64_t length_before);
    void grow_to(std::uint64_t length);
    Space::Target space_target();
    Fault lasting_fault() const;
    Fault report(const char* action, int number);

    base::Fd fd_;
    std::string path_;
    std::shared_ptr<Access> access_;
    base::LimitedWorkers workers_;
    Ring ring_{workers_};
    bool is_local_;  // The store's cache is this kernel's own, so using it never waits for a server.
    bool is_on_nfs_;
    bool direct_ = false;
    std::atomic<DirectWay> direct_way_ = DirectWay::ring;
    Flusher flusher_;
    Mapping mapping_;
    ZeroCopyPolicy zero_copy_policy_;
    std::atomic<std::uint64_t> length_;  // The file is known to be at least this long.
    std::atomic<bool> truncated_ = false;
    std::atomic<bool> failing_ = false;
    // A check that is running may outlive the store.
    std::shared_ptr<LockCheck> lock_check_ = std::make_shared<LockCheck>(fd_.get());
    std::atomic<bool> reads_without_waiting_ = true;
    std::atomic<unsigned> tries_to_skip_ = 0;
    std::atomic<bool> last_try_missed_ = false;
    std::atomic<bool> writes_without_waiting_ = true;
    std::atomic<unsigned> writes_off_loop_ = 0;
    std::atomic<std::uint64_t> end_of_last_durable_write_ = 0;
    std::shared_ptr<LoopPolicy> read_policy_ = LoopPolicy::of(fd_.get(), false);
    std::shared_ptr<LoopPolicy> write_policy_ = LoopPolicy::of(fd_.get(), true);
};

}  // namespace lu
