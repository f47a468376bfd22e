#pragma once

#include "lu/record.hpp"
#include "lu/store/extent.hpp"
#include "lu/store/store.hpp"
#include "scsi/attention.hpp"

// A command reaches the disk through answer(), control() or a Request. Its scsi::Effect says which.
namespace lu {

// An Origin says where a command came from.
struct Origin {
    scsi::NexusId nexus;
    std::string target_name;
    std::uint16_t relative_port = 0;
    std::uint8_t node = 0;  // The node's number is also the number of its target port group.
    std::uint64_t session = 0;
};

// A Context holds what a command's handler needs to know besides the task.
struct Context {
    const scsi::Command& command;
    const Record& record;
    const Origin& origin;
    std::span<const scsi::TargetPort> ports;  // These are the target ports of both nodes.
};

// Returns the command's reservation rule, allowing for the exceptions that depend on its CDB.
scsi::Reserved reservation_rule(const scsi::Command& command, const scsi::Cdb& cdb);

// Runs a command with Effect::none, and fills in the task's reply.
void answer(scsi::Task& task, const Context& context);

// A Change is the new record that a command asks for, and what other nexuses must be told of it.
struct Change {
    Record record;
    scsi::Notice notice;
};
// Runs a command with Effect::control, and fills in the task's reply. The reply must not be sent before the change is
// saved.
std::optional<Change> control(scsi::Task& task, const Context& context);
// Works like control(), for a task whose function is a reset or the loss of a nexus.
std::optional<Change> manage(const scsi::Task& task, const Record& record, const Origin& origin);

// A Medium is a logical unit that is open on this node. While a request runs on it, it stays open and its record does
// not change.
struct Medium {
    const Record* record = nullptr;
    Store* store = nullptr;
};

// A Request runs one command that uses the store: one with Effect::reads, Effect::writes or Effect::updates.
class Request : public Io {
public:
    // Fills in the task's reply and calls finished() on `on`, perhaps before it returns.
    void start(scsi::Task& task, const scsi::Command& command, Medium medium, base::Loop& on);

protected:
    virtual void finished() = 0;
    // If the task was given zero-copy data, call this once the task has completed.
    void end_zero_copy() { medium_.store->give_back(zero_copy_); }

private:
    void done() final;
    void start_read();
    void start_write();
    void start_flush();
    void start_blocking();
    void end(const scsi::Result<>& result);

    scsi::Task* task_ = nullptr;
    const scsi::Command* command_ = nullptr;
    Medium medium_;
    MappedData zero_copy_;
};

// Returns whole_disk if the first block is beyond the end of any possible disk.
Extent extent_of_blocks(std::uint64_t first, std::uint64_t count, std::uint32_t block_bytes);

// Returns an extent that contains every byte that the command could change. It may contain more.
Extent footprint(const scsi::Command& command, const scsi::Cdb& cdb, base::Bytes data_out, std::uint32_t block_bytes);
std::vector<Extent> unmapped_extents(base::Bytes data_out, std::uint32_t block_bytes);

}  // namespace lu
