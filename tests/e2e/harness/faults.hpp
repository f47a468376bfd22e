#pragma once

#include "tests/support/node.hpp"

namespace e2e {

// `creation` is the flush of a backing file that `share` has just made.
enum class Call { read, write, flush, write_back, creation };

// An InjectedFault is the fault that inject_at_point() injects.
struct InjectedFault {
    int number = 0;      // A call fails with this errno value. If it is 0, the daemon is killed instead.
    bool lasts = false;  // Every later call fails too.
};

// Faults injects faults into one daemon's storage, through a library that is preloaded into it (fault_shim.cpp). Such a
// daemon has no io_uring. The names of backing files must end in ".img".
class Faults {
public:
    // Returns the options with which the node must be started.
    support::NodeOptions options() const;

    // Makes every such call on the file fail with this errno value, until mend(). For a .stmf file, only writes and
    // flushes can fail.
    void fail(Call call, const std::string& path, int number) const;
    // Makes the next such call on the file wait until mend(). Later calls pass.
    void stall(Call call, const std::string& path) const;
    // Returns once a call has reached the stall.
    void await_stall(Call call, const std::string& path) const;
    void mend(Call call, const std::string& path) const;
    // Returns the calls that have succeeded on the file, in order: 'w' for each write and 'f' for each flush.
    std::string history(const std::string& path) const;

    // From now on the daemon's locks are granted but nobody sees them, and it sees nobody else's.
    void disable_locks() const;
    // Kills the daemon at that step from now, counting from 1. There is a step before and after each change of a lock,
    // each write or flush of metadata, and each message to the peer.
    void die_at_step(unsigned step) const;
    // Injects the mishap at that point from now, counting from 1. There is a point before each call that saves metadata
    // or configuration, or makes a backing file, and one in the middle of each such write.
    void inject_at_point(unsigned point, InjectedFault injected) const;
    // Returns a letter for each point passed since inject_at_point(): w before a write and m in its middle, f for a
    // flush, t for a truncation, r for a rename (R if unflushed), u for an unlink, and p for any part of writing a
    // heartbeat.
    std::string points() const;
    // Cancels die_at_step() and inject_at_point().
    void spare() const;

    // From now on no read or write of any file transfers more than this many bytes.
    void shorten_transfers(unsigned bytes) const;
    // Whoever connects to the admin socket seems to have this user and group id, and no other group. An id of 0 ends
    // that.
    void disguise_callers(unsigned id) const;
    // Each of the daemon's loops runs the timers that are due just once more, and then none until release_timers(). The
    // daemon goes on serving meanwhile, so a test may take as long as it needs to reach a state that a timer would end.
    void hold_timers() const;
    void release_timers() const;

private:
    void set(const std::string& name, const std::string& value) const;

    support::TempDir folder_;
};

}  // namespace e2e
