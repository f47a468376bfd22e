#pragma once

#include <sys/stat.h>

#include <atomic>
#include <mutex>
#include <vector>

#include "base/fd.hpp"
#include "lu/device/space.hpp"

namespace lu {

// Takes the lock that a node holds while it serves a store, over the first `lock_bytes` bytes. A read-only descriptor
// cannot take a write lock, so it takes a read lock and checks that there is no other. Returns 0 or an errno value.
int lock_store_file(int fd, std::uint64_t lock_bytes);

// Access tracks this node's access to an open file or block device: whether it may write, how it frees space, and the
// claim (O_EXCL) that keeps mount, LVM and md off a device. It may outlive its store, and any thread may use it.
class Access {
public:
    struct State {
        bool read_only = false;
        Unmapping unmapping = Unmapping::leaves_zeros;
        // This is a clause such as "/dev/sdb1 is mounted on /srv", or empty if nobody else uses the store.
        std::string other_user;
    };

    // `fd` is the store's descriptor, which lock_store_file() must have locked. The constructor, claim_metadata(),
    // recheck(), note_failed_write() and close() all block.
    Access(int fd, const struct stat& status, std::uint64_t lock_bytes);
    // Claims the LU's metadata too, if that is on a block device.
    void claim_metadata(const std::string& path);
    // Tries again to claim the devices and to open the store for writing, where those have failed before.
    void recheck();
    // Has the next recheck() search the loop devices for another user. This does not block.
    void suspect_loop_user() { suspects_loop_user_ = true; }
    // Returns true if a write that failed with this errno value did so because the store has become read-only.
    bool note_failed_write(int number);
    // Gives up the claims. Call it before the store is unlocked, so that the next owner can claim the devices.
    void close();

    // None of the methods below waits for a disk.
    State state() const;
    Space space() const;
    // Returns true if note_failed_write() has found the store read-only since the last recheck().
    bool has_refused_a_write() const { return refused_a_write_; }
    // Returns true if recheck() could find a change even though no write has failed.
    bool may_change() const;
    bool is_device() const { return S_ISBLK(status_.st_mode); }
    dev_t device_number() const { return status_.st_rdev; }
    bool is_open_for_writing() const { return open_for_writing_; }
    // Returns the descriptor through which space must be freed.
    int exclusive_fd() const { return exclusive_fd_; }

private:
    struct DeviceClaim {
        std::string path;
        dev_t device = 0;
        base::Fd fd;
        std::string holder;  // If the claim failed, this says who has the device.
    };

    void try_to_claim(DeviceClaim& claim, base::Duration timeout);
    void reopen_for_writing();
    bool refuses_writes() const;
    void publish();

    const int fd_;
    const struct stat status_;
    const std::uint64_t lock_bytes_;
    std::atomic<bool> open_for_writing_;
    std::atomic<int> exclusive_fd_;
    std::atomic<bool> wants_claims_ = false;
    std::atomic<bool> refused_a_write_ = false;
    std::atomic<bool> suspects_loop_user_ = false;

    // This mutex is held around the calls that block. It guards closed_, claims_ and indirect_user_.
    std::mutex busy_;
    bool closed_ = false;
    std::vector<DeviceClaim> claims_;  // If the store is a device, its own claim comes first.
    std::string indirect_user_;

    mutable std::mutex mutex_;  // This mutex guards state_ and space_.
    State state_;
    Space space_;
};

}  // namespace lu
