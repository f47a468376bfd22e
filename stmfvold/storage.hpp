#pragma once

#include "stmfvold/system/block_device.hpp"
#include "volume/helper.hpp"

namespace stmfvold {

// What is under a volume's file system, and keeps the other node from writing to it. An object serves one request and
// remembers nothing, so a restart of the helper loses nothing.
class Storage {
public:
    virtual ~Storage() = default;

    virtual bool is_on(const BlockDevice& disk) const = 0;
    // Fills in the storage's part of the state.
    virtual void inspect(volume::State& state) const = 0;

    virtual void start() const {}
    // The storage must not be in use. With `wipes`, a disk that the helper has formatted is then blank.
    virtual void remove(bool wipes) const = 0;

    // Waits until storage that has just been started on both nodes can be acquired.
    virtual void await_peer() const {}
    // Lets this node write.
    virtual void acquire(volume::Permit permit, std::uint64_t resyncs) const = 0;
    // The file system must be unmounted.
    virtual void release() const = 0;
    // Ends I/O that is stuck, as far as the storage can.
    virtual void abandon() const {}
    // If the storage can no longer be read, removes the logical volumes on it, which LVM then cannot do. Returns
    // whether there were any.
    virtual bool remove_dead_holders() const { return false; }
};

// Storage on which the helper can make a file system of its own.
class DeviceStorage : public Storage {
public:
    // Returns the device that holds the file system.
    virtual std::string device() const = 0;
    // Lets this node write, and fails if the storage could hold any data.
    virtual void acquire_blank() const = 0;
    virtual void grow() const = 0;
};

}  // namespace stmfvold
