#pragma once

#include "tests/support/node.hpp"

namespace e2e {

// `creation` is the flush of a backing file that `share` has just made.
enum class Call { read, write, flush, write_back, creation };

struct Mishap {
    int number = 0;      // The errno with which a call fails. If 0, the daemon is killed instead.
    bool lasts = false;  // Every later call fails too.
};

// Makes one daemon's storage go wrong, through a library that is preloaded into it (fault_shim.cpp).
// Such a daemon has no io_uring. The names of backing files must end in ".img".
class Faults {
public:
    // Start the node with these.
    support::NodeOptions options() const;

    // Every such call on the backing file, or write or flush of a .stmf, fails with this errno, until `mend`.
    void fail(Call call, const std::string& path, int number) const;
    // The next such call on the file does not begin until `mend`. Later ones pass.
    void stall(Call call, const std::string& path) const;
    // Returns when that call has come.
    void await_stall(Call call, const std::string& path) const;
    void mend(Call call, const std::string& path) const;
    // The calls that have succeeded on the file: 'w' for each write and 'f' for each flush, in order.
    std::string history(const std::string& path) const;

    // The daemon's locks are granted, and are seen by nobody, and it sees none.
    void disable_locks() const;
    // It is killed at that step from now, counting from 1. There is a step before and after each change of a lock,
    // write or flush of metadata, and message to the peer.
    void die_at_step(unsigned step) const;
    // Brings the mishap about at that point from now, counting from 1. There is a point before each call that saves
    // metadata or configuration, or makes a backing file, and one in the middle of each such write.
    void strike_at_point(unsigned point, Mishap mishap) const;
    // For each point since: w and m write, f flush, t truncate, r rename (R if unflushed), u unlink, p part of a pulse.
    std::string points() const;
    // Ends both of these.
    void spare() const;

    // From now on no read or write of any file moves more than that.
    void shorten_transfers(unsigned bytes) const;
    // Whoever connects to the admin socket has this user and group id, and no other group. 0 ends that.
    void disguise_callers(unsigned id) const;

private:
    void set(const std::string& name, const std::string& value) const;

    support::TempDir folder_;
};

}  // namespace e2e
