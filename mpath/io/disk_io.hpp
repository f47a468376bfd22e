#pragma once

#include "mpath/rules/in_doubt_writes.hpp"
#include "mpath/session/initiator_session.hpp"

namespace mpath {

class IoQueue;
struct DiskIo;

struct IoError {
    // The number is an errno value.
    int number = 0;
    std::string message;
};
using IoResult = base::Result<void, IoError>;

// This task is the SCSI command for one DiskIo, with the record of the attempts to send it.
struct IoTask final : InitiatorTask {
    void on_reply(const wire::ScsiReply& reply) override;

    IoQueue* queue = nullptr;
    DiskIo* io = nullptr;
    // UNMAP and WRITE SAME send these bytes, and not data of the caller's.
    base::ByteVector parameters;
    // The last reply left this much of the end of `in` as it was.
    std::size_t unfilled_bytes = 0;
    RetryState retries;
    std::size_t path = 0;
    TimePoint submitted_at;
    TimePoint sent_at;
    TimePoint not_before;
};

// A DiskIo is one I/O request, in its sender's memory. The request and its data must stay valid until `done` is called,
// which may free the request or submit it again.
struct DiskIo {
    // A map asks which blocks are mapped, from the extent's first on. Its answer is GET LBA STATUS's.
    enum class Kind { read, write, flush, unmap, zero, zero_and_unmap, map };
    static constexpr std::uint32_t map_bytes = 8 + 256 * 16;

    bool moves_data() const { return kind == Kind::read || kind == Kind::write; }
    bool changes_data() const { return kind != Kind::read && kind != Kind::flush && kind != Kind::map; }

    Kind kind = Kind::read;
    BlockRange extent;
    // Only a read, a write and a map have data. That of a map has `map_bytes`.
    std::uint8_t* data = nullptr;
    // FUA may be set only if the medium takes it.
    bool fua = false;
    std::function<void(const IoResult&)> done;

    // The task belongs to the disk's queue. It lies here so that the queue allocates nothing per request.
    IoTask task;
};

// Fills in the task's CDB and buffers. It returns an error if the request does not fit the medium.
std::optional<IoError> build_command(DiskIo& io, const wire::MediumInfo& medium);

}  // namespace mpath
