#pragma once

#include "base/async/task.hpp"
#include "lu/disk.hpp"
#include "proxy/messages.hpp"

namespace stmf {

class LuController;

// Holds an LU's record, and keeps its copies in step: the one in the metadata, the one in this node's configuration,
// and the peer's. Only the owner changes the record. The standby takes it from the peer, or from the metadata.
class RecordKeeper {
public:
    using Edit = std::function<base::Result<void>(lu::Record&)>;

    RecordKeeper(LuController& lu, lu::RecordPtr record) : lu_(lu), record_(std::move(record)) {}

    const lu::RecordPtr& record() const { return record_; }
    // This is empty until the node has opened or looked at the store.
    const std::string& meta_file() const { return meta_file_; }

    // These are for the owner.

    void begin_owning(std::string meta_file);
    // Waits until no command is running, and commits what `edit` makes of the record.
    base::Task<base::Result<void>> update(Edit edit);
    // This is for an edit that has more to tell hosts than the differences in the record show.
    base::Task<base::Result<void>> update_and_notify(std::function<base::Result<void>(lu::Change&)> edit);
    // Saves the change, and tells the hosts of both nodes. The caller has the gate to itself, and this leaves it.
    base::Task<base::Result<void>> commit(lu::Change change);
    // A save that failed may still have landed, so no number is given out twice.
    std::uint64_t next_sequence() { return ++last_sequence_; }
    // Saves the record as it is, under the next sequence number.
    base::Task<base::Result<void>> save_again();
    // Call this after a save has failed. The record is then saved again and again until that works.
    void doubt_metadata();
    // Whether the metadata may hold a change that was refused, which the next owner would act on.
    bool is_metadata_in_doubt() const { return is_metadata_in_doubt_; }

    // These are for either node.

    // Replaces the record, and tells hosts what differs. No command may be using the record.
    void adopt(lu::Record record);
    // An empty name is ignored.
    void note_meta_file(const std::string& meta_file);
    // Sends the record and this node's role to the peer.
    void announce(scsi::Notice notice = {});
    void on_announcement(const proxy::Announcement& announcement, lu::Record record);
    // Saves the copy in this node's configuration, if it differs in a way that matters.
    void save_copy();
    base::Task<base::Result<void>> save_copy_with(alua::Sharing sharing);

private:
    void set_record(lu::Record record);
    void publish(const lu::Change& change);
    lu::RecordPtr record_for_copies() const;

    LuController& lu_;
    lu::RecordPtr record_;
    std::string meta_file_;
    std::uint64_t last_sequence_ = 0;
    bool is_metadata_in_doubt_ = false;
    base::Handle repair_timer_;
};

}  // namespace stmf
