#pragma once

#include <cstdint>
#include <string>

#include "base/fd.hpp"

namespace stmfvold::drbd {

// What the helper and DRBD's handlers know of a mirror beyond the kernel's state. It lasts until the next reboot.
class RunFiles {
public:
    enum class Flag {
        needs_attach,  // The disk is detached although it has not failed.
        abandoned,     // Writes may have been dropped, so the device must reach no disk until it has been taken down.
        split_brain,
    };

    RunFiles(const std::string& run_dir, const std::string& volume_name);

    // DRBD's configuration names this link as the disk. It is made only once the disk has been recognised.
    std::string disk_link() const { return prefix_ + "disk"; }
    std::string drbdadm_config() const { return prefix_ + "conf"; }

    bool has(Flag flag) const;
    void set(Flag flag) const;
    void clear(Flag flag) const;

    std::uint64_t resyncs() const;
    void change_resyncs() const;

    // The grant is a lock, which lasts as long as the descriptor. So not even a crash can leave one behind.
    base::Fd hold_grant() const;
    bool is_granted() const;

    // Keeps connecting and abandoning apart, for as long as the descriptor is open.
    base::Fd lock_connection() const;

    void remove_all() const;

private:
    std::string path_of(Flag flag) const;
    base::Fd open(const std::string& path) const;

    const std::string prefix_;
};

}  // namespace stmfvold::drbd
