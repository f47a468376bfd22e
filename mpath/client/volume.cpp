#include "mpath/client/volume.hpp"

namespace mpath {

using Kind = Io::Kind;
using Shared = std::shared_lock<std::shared_mutex>;

Volume::Volume(Client& client, std::shared_ptr<Disk> disk)
    : client_(client), disk_(std::move(disk)), opened_as_(medium()), block_(opened_as_.block_bytes) {}

wire::Medium Volume::medium() const {
    return client_.call([this] { return disk_->medium(); });
}

Extent Volume::covering(std::uint64_t bytes, std::uint64_t offset) const {
    return {offset / block_, (offset % block_ + bytes + block_ - 1) / block_};
}

Extent Volume::within(std::uint64_t bytes, std::uint64_t offset) const {
    const std::uint64_t first = (offset + block_ - 1) / block_;
    return {first, std::max(first, (offset + bytes) / block_) - first};
}

// Beyond the disk's own limits, ours keep one command from running into io-timeout.
std::uint64_t Volume::most_blocks(Kind kind) const {
    const auto least = [&](std::uint64_t stated, std::uint64_t our_bytes) {
        return stated == 0 ? our_bytes / block_ : std::min(stated, our_bytes / block_);
    };
    if (kind == Kind::read || kind == Kind::write) return least(opened_as_.max_transfer_blocks, 1U << 20);
    if (kind == Kind::unmap) return least(opened_as_.max_unmap_blocks, 256U << 20);
    return least(opened_as_.max_write_same_blocks, 16U << 20);
}

IoResult Volume::run(Kind kind, Extent extent, std::uint8_t* data, bool fua) {
    const std::uint64_t most = most_blocks(kind);
    const std::uint64_t at_once = data == nullptr ? 1 : 8;
    for (bool flushes = kind == Kind::flush; std::exchange(flushes, false) || extent.blocks > 0;) {
        std::vector<Io> batch(std::clamp<std::uint64_t>((extent.blocks + most - 1) / most, 1, at_once));
        for (Io& io : batch) {
            io.kind = kind;
            io.extent = {extent.lba, std::min(extent.blocks, most)};
            io.data = data;
            io.fua = fua;
            extent = {extent.lba + io.extent.blocks, extent.blocks - io.extent.blocks};
            if (data != nullptr) data += io.extent.blocks * block_;
        }
        if (IoResult result = run(batch); !result) return result;
    }
    return {};
}

IoResult Volume::run(std::vector<Io>& batch) {
    struct Tally {
        std::size_t awaited = 0;
        IoResult result;
        std::function<void(IoResult)> done;
    } tally{batch.size()};
    return client_.await<IoResult>([&](const auto& done) {
        tally.done = done;
        for (Io& io : batch) {
            io.done = [&tally](const IoResult& result) {
                if (!result) tally.result = result;
                if (--tally.awaited == 0) std::exchange(tally.done, nullptr)(tally.result);
            };
            disk_->submit(io);
        }
    });
}

IoResult Volume::read(base::MutableBytes into, std::uint64_t offset) {
    if (into.empty()) return {};
    const Extent extent = covering(into.size(), offset);
    if (extent.blocks * block_ == into.size()) return run(Kind::read, extent, into.data());
    base::ByteVector blocks(extent.blocks * block_);
    IoResult result = run(Kind::read, extent, blocks.data());
    std::copy_n(&blocks[offset % block_], into.size(), into.begin());
    return result;
}

IoResult Volume::write(base::Bytes data, std::uint64_t offset, bool durable) {
    const Extent extent = covering(data.size(), offset);
    if (extent.blocks * block_ != data.size()) return then_flush(patch(data, offset), durable);
    const bool fua = durable && opened_as_.takes_fua;
    const auto lock = take_turn<Shared>();
    return then_flush(run(Kind::write, extent, const_cast<std::uint8_t*>(data.data()), fua), durable && !fua);
}

IoResult Volume::patch(base::Bytes data, std::uint64_t offset) {
    if (data.empty()) return {};
    const Extent extent = covering(data.size(), offset);
    base::ByteVector blocks(extent.blocks * block_);
    const auto lock = take_turn<std::unique_lock<std::shared_mutex>>();
    if (IoResult old = run(Kind::read, extent, blocks.data()); !old) return old;
    std::copy(data.begin(), data.end(), &blocks[offset % block_]);
    return run(Kind::write, extent, blocks.data());
}

IoResult Volume::flush() { return run(Kind::flush, {}); }

IoResult Volume::trim(std::uint64_t bytes, std::uint64_t offset, bool durable) {
    if (opened_as_.max_unmap_blocks == 0) return {};
    const auto lock = take_turn<Shared>();
    return then_flush(run(Kind::unmap, within(bytes, offset)), durable);
}

IoResult Volume::zero(std::uint64_t bytes, std::uint64_t offset, bool may_unmap, bool durable) {
    const Extent whole = within(bytes, offset);
    const std::uint64_t head = std::min(bytes, whole.lba * block_ - offset);
    const std::uint64_t tail = bytes - head - whole.blocks * block_;
    const base::ByteVector zeros(std::max(head, tail));
    const bool unmaps = may_unmap && opened_as_.write_same_unmaps && opened_as_.unmapped_reads_zero;

    auto lock = take_turn<Shared>();
    IoResult result = run(unmaps ? Kind::zero_and_unmap : Kind::zero, whole);
    lock.unlock();
    if (result) result = patch(base::Bytes(zeros).first(head), offset);
    if (result) result = patch(base::Bytes(zeros).first(tail), offset + bytes - tail);
    return then_flush(result, durable);
}

}  // namespace mpath
