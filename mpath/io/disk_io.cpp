#include "mpath/io/disk_io.hpp"

#include <fmt/core.h>

#include "mpath/io/io_queue.hpp"

namespace mpath {

void IoTask::on_reply(const wire::ScsiReply& reply) { queue->on_reply(*io, reply); }

std::optional<IoError> build_command(DiskIo& io, const wire::MediumInfo& medium) {
    using Kind = DiskIo::Kind;
    const auto [lba, count] = io.extent;
    const auto blocks = static_cast<std::uint32_t>(count);
    const std::size_t bytes = std::size_t{blocks} * medium.block_bytes;
    // A count of 0 is refused because WRITE SAME would take it to mean the rest of the disk.
    const bool fits_medium = count != 0 && lba <= medium.blocks && count <= medium.blocks - lba;
    const bool fits_command = count == blocks && (!io.moves_data() || bytes <= INT32_MAX);
    if (io.kind != Kind::flush && !(fits_medium && fits_command)) {
        return IoError{EINVAL, fmt::format("{} blocks from block {} is no extent of this disk", count, lba)};
    }

    IoTask& task = io.task;
    task.in = {};
    task.out = {};
    switch (io.kind) {
        case Kind::read:
            task.cdb = wire::read(lba, blocks);
            task.in = {io.data, bytes};
            break;
        case Kind::write:
            task.cdb = wire::write(lba, blocks, io.fua);
            task.out = {io.data, bytes};
            break;
        case Kind::flush: task.cdb = wire::synchronize_cache(); break;
        case Kind::map:
            task.cdb = wire::get_lba_status(lba, DiskIo::map_bytes);
            task.in = {io.data, DiskIo::map_bytes};
            break;
        case Kind::unmap: {
            wire::ControlCommand command = wire::unmap(lba, blocks);
            task.cdb = command.cdb;
            task.parameters = std::move(command.parameters);
            task.out = task.parameters;
            break;
        }
        case Kind::zero:
        case Kind::zero_and_unmap:
            task.cdb = wire::write_same(lba, blocks, io.kind == Kind::zero_and_unmap);
            task.parameters.assign(medium.block_bytes, 0);
            task.out = task.parameters;
    }
    return std::nullopt;
}

}  // namespace mpath
