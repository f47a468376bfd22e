#pragma once

#include "tests/support/node.hpp"

namespace e2e {

enum class Call { read, write, flush };

// Makes one daemon's storage go wrong, through a library that is preloaded into it (fault_shim.cpp).
// Such a daemon has no io_uring. Only backing files whose names end in ".img" are affected.
class Faults {
public:
    // Start the node with these.
    support::NodeOptions options() const;

    // Every such call on the file fails with this errno, until `mend`.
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
    void spare() const;

private:
    void set(const std::string& name, const std::string& value) const;

    support::TempDir folder_;
};

}  // namespace e2e
