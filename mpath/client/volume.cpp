#include "mpath/client/volume.hpp"

namespace mpath {

using Kind = DiskIo::Kind;
using SharedLock = std::shared_lock<std::shared_mutex>;

Volume::Volume(MultipathClient& client, std::shared_ptr<Disk> disk)
    : client_(client), disk_(std::move(disk)), medium_at_open_(medium()), block_bytes_(medium_at_open_.block_bytes) {}

wire::MediumInfo Volume::medium() const {
    return client_.call([this] { return disk_->medium(); });
}

BlockRange Volume::covering(std::uint64_t bytes, std::uint64_t offset) const {
    return {offset / block_bytes_, (offset % block_bytes_ + bytes + block_bytes_ - 1) / block_bytes_};
}

BlockRange Volume::within(std::uint64_t bytes, std::uint64_t offset) const {
    const std::uint64_t first = (offset + block_bytes_ - 1) / block_bytes_;
    return {first, std::max(first, (offset + bytes) / block_bytes_) - first};
}

// Besides the disk's own limits, these keep one command short enough not to run into io-timeout.
std::uint64_t Volume::max_blocks(Kind kind) const {
    const auto least = [&](std::uint64_t stated, std::uint64_t our_bytes) {
        return stated == 0 ? our_bytes / block_bytes_ : std::min(stated, our_bytes / block_bytes_);
    };
    if (kind == Kind::read || kind == Kind::write) return least(medium_at_open_.max_transfer_blocks, 1U << 20);
    if (kind == Kind::unmap) return least(medium_at_open_.max_unmap_blocks, 256U << 20);
    return least(medium_at_open_.max_write_same_blocks, 16U << 20);
}

IoResult Volume::run(Kind kind, BlockRange extent, std::uint8_t* data, bool fua) {
    const std::uint64_t most = max_blocks(kind);
    const std::uint64_t at_once = data == nullptr ? 1 : 8;
    for (bool flushes = kind == Kind::flush; std::exchange(flushes, false) || extent.blocks > 0;) {
        std::vector<DiskIo> batch(std::clamp<std::uint64_t>((extent.blocks + most - 1) / most, 1, at_once));
        for (DiskIo& io : batch) {
            io.kind = kind;
            io.extent = {extent.lba, std::min(extent.blocks, most)};
            io.data = data;
            io.fua = fua;
            extent = {extent.lba + io.extent.blocks, extent.blocks - io.extent.blocks};
            if (data != nullptr) data += io.extent.blocks * block_bytes_;
        }
        if (IoResult result = run(batch); !result) return result;
    }
    return {};
}

IoResult Volume::run(std::vector<DiskIo>& batch) {
    struct BatchProgress {
        std::size_t awaited = 0;
        IoResult result;
        std::function<void(IoResult)> done;
    } progress{batch.size()};
    return client_.await<IoResult>([&](const auto& done) {
        progress.done = done;
        for (DiskIo& io : batch) {
            io.done = [&progress](const IoResult& result) {
                if (!result) progress.result = result;
                if (--progress.awaited == 0) std::exchange(progress.done, nullptr)(progress.result);
            };
            disk_->submit(io);
        }
    });
}

IoResult Volume::read(base::MutableBytes into, std::uint64_t offset) {
    if (into.empty()) return {};
    const BlockRange extent = covering(into.size(), offset);
    if (extent.blocks * block_bytes_ == into.size()) return run(Kind::read, extent, into.data());
    base::ByteVector blocks(extent.blocks * block_bytes_);
    IoResult result = run(Kind::read, extent, blocks.data());
    std::copy_n(&blocks[offset % block_bytes_], into.size(), into.begin());
    return result;
}

IoResult Volume::write(base::Bytes data, std::uint64_t offset, bool durable) {
    const BlockRange extent = covering(data.size(), offset);
    if (extent.blocks * block_bytes_ != data.size()) return then_flush(read_modify_write(data, offset), durable);
    const bool fua = durable && medium_at_open_.takes_fua;
    const auto lock = lock_in_order<SharedLock>();
    return then_flush(run(Kind::write, extent, const_cast<std::uint8_t*>(data.data()), fua), durable && !fua);
}

IoResult Volume::read_modify_write(base::Bytes data, std::uint64_t offset) {
    if (data.empty()) return {};
    const BlockRange extent = covering(data.size(), offset);
    base::ByteVector blocks(extent.blocks * block_bytes_);
    const auto lock = lock_in_order<std::unique_lock<std::shared_mutex>>();
    if (IoResult old = run(Kind::read, extent, blocks.data()); !old) return old;
    std::copy(data.begin(), data.end(), &blocks[offset % block_bytes_]);
    return run(Kind::write, extent, blocks.data());
}

IoResult Volume::flush() { return run(Kind::flush, {}); }

IoResult Volume::trim(std::uint64_t bytes, std::uint64_t offset, bool durable) {
    if (medium_at_open_.max_unmap_blocks == 0) return {};
    const auto lock = lock_in_order<SharedLock>();
    return then_flush(run(Kind::unmap, within(bytes, offset)), durable);
}

IoResult Volume::zero(std::uint64_t bytes, std::uint64_t offset, bool may_unmap, bool durable) {
    const BlockRange whole = within(bytes, offset);
    const std::uint64_t head = std::min(bytes, whole.lba * block_bytes_ - offset);
    const std::uint64_t tail = bytes - head - whole.blocks * block_bytes_;
    const base::ByteVector zeros(std::max(head, tail));
    const bool unmaps = may_unmap && medium_at_open_.write_same_unmaps && medium_at_open_.unmapped_reads_zero;

    auto lock = lock_in_order<SharedLock>();
    IoResult result = run(unmaps ? Kind::zero_and_unmap : Kind::zero, whole);
    lock.unlock();
    if (result) result = read_modify_write(base::Bytes(zeros).first(head), offset);
    if (result) result = read_modify_write(base::Bytes(zeros).first(tail), offset + bytes - tail);
    return then_flush(result, durable);
}

base::Result<std::vector<Volume::Extent>, IoError> Volume::extents(std::uint64_t bytes, std::uint64_t offset) {
    // A reader skips holes, so whatever is not known to read as zeros counts as data.
    const std::vector<Extent> all_data{{bytes}};
    if (!medium().unmapped_reads_zero) return all_data;
    base::ByteVector answer(DiskIo::map_bytes);
    std::vector<DiskIo> batch(1);
    DiskIo& io = batch[0];
    io.kind = Kind::map;
    io.extent = {offset / block_bytes_, 1};
    io.data = answer.data();
    if (const IoResult asked = run(batch); !asked) {
        if (asked.error().number == ENOTSUP || asked.error().number == EPERM) return all_data;
        return asked.error();
    }
    answer.resize(answer.size() - io.task.unfilled_bytes);
    std::vector<Extent> found;
    for (const wire::BlockRun& blocks : wire::parse_lba_status(answer, io.extent.lba)) {
        found.push_back(
            {blocks.blocks * block_bytes_ - (found.empty() ? offset % block_bytes_ : 0), blocks.is_deallocated});
    }
    return found.empty() ? all_data : found;
}

}  // namespace mpath
