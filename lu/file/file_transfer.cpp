#include "lu/file/file_transfer.hpp"

#include "base/pool.hpp"
#include "lu/file/direct_queue.hpp"

namespace lu {
namespace {

// A piece must be short, because the loop's other sessions wait for it. Also, the page cache makes folios as large as
// the write that fills them, and ext4 walks a whole folio for each later write into it: writing 4 KiB into a folio of 1
// MiB takes ten times as long as into a small one.
constexpr std::size_t max_piece_bytes = 256U << 10;
// Durable writes use smaller pieces, because the flush walks the folio once more.
constexpr std::size_t max_durable_piece_bytes = 128U << 10;

}  // namespace

void FileStore::Transfer::start(FileStore& store, Io& io) {
    Transfer& transfer = base::Pool<Transfer>::take();
    transfer.flow = io.flow;
    transfer.store_ = &store;
    transfer.io_ = &io;
    transfer.call_ = {.writes = io.kind == Io::Kind::write,
                      .fd = store.fd_.get(),
                      .offset = io.offset,
                      .bytes = io.bytes,
                      .loop = io.loop,
                      .done = &transfer};
    transfer.length_before_ = store.length_;
    transfer.way_ = Way::cache;
    const DirectWay direct_way = store.direct_ ? store.direct_way_.load() : DirectWay::ring;
    transfer.call_.must_wait = direct_way == DirectWay::ring_without_nowait;
    const bool has_queue = direct_way == DirectWay::queue || direct_way == DirectWay::queue_with_fua;
    if (has_queue && io.bytes.size() <= max_piece_bytes) {
        return transfer.use_direct_queue();
    }
    store.may_try_on_loop(transfer.call_.writes) ? io.loop->call(transfer) : transfer.finish_or_use_ring();
}

bool FileStore::Transfer::make() {
    if (!policy().allows()) return false;
    const bool may_use_zero_copy = io_->zero_copy != nullptr && io_->bytes.size() <= max_piece_bytes;
    if (may_use_zero_copy && store_->try_zero_copy(call_.offset, call_.bytes.size(), *io_->zero_copy)) {
        call_.bytes = {};
        return false;
    }
    const std::size_t most = call_.writes && io_->durable ? max_durable_piece_bytes : max_piece_bytes;
    const base::MutableBytes piece = call_.bytes.first(std::min(call_.bytes.size(), most));
    call_.result =
        call_.writes ? store_->write_to_cache(call_.offset, piece) : store_->read_from_cache(call_.offset, piece);
    advance(call_.result);
    if (call_.writes && io_->durable && call_.bytes.empty()) store_->start_write_back(io_->offset, io_->bytes.size());
    return call_.result == std::ssize(piece) && !call_.bytes.empty();
}

void FileStore::Transfer::use_direct_queue() {
    if (call_.bytes.empty()) return end(Fault::none);
    way_ = Way::direct;
    call_.has_fua = call_.writes && io_->durable && store_->direct_way_ == DirectWay::queue_with_fua;
    call_.loop->local<DirectQueue>().start(call_, policy(), flow);
}

void FileStore::Transfer::returned() {
    if (way_ == Way::cache) return finish_or_use_ring();
    if (way_ == Way::direct && call_.result == -EOPNOTSUPP) store_->direct_way_ = DirectWay::ring;
    const bool was_refused = way_ == Way::direct && (call_.result == -EAGAIN || call_.result == -EOPNOTSUPP);
    was_refused ? use_ring() : call_returned();
}

void FileStore::Transfer::finish_or_use_ring() {
    if (call_.bytes.empty()) return end(Fault::none);
    if (call_.writes && call_.result < 0 && call_.result != -EAGAIN && call_.result != -EINTR) {
        return end(store_->report("write", static_cast<int>(-call_.result)));
    }
    use_ring();
}

void FileStore::Transfer::use_ring() {
    way_ = Way::ring;
    call_.has_fua = false;
    store_->ring_.start(call_);
}

void FileStore::Transfer::call_returned() {
    const long result = call_.result;
    if (result == 0 && !call_.writes) return end(store_->end_of_file(call_.offset, call_.bytes, length_before_));
    if (result <= 0 && result != -EINTR) {
        return end(store_->report(call_.writes ? "write" : "read", result == 0 ? EIO : static_cast<int>(-result)));
    }
    advance(result);
    call_.bytes.empty() ? end(Fault::none) : use_ring();
}

void FileStore::Transfer::advance(long bytes) {
    const auto moved = static_cast<std::size_t>(std::max(bytes, 0L));
    call_.offset += moved;
    call_.bytes = call_.bytes.subspan(moved);
}

void FileStore::Transfer::end(Fault fault) {
    FileStore& store = *store_;
    Io& io = *io_;
    const bool had_fua = call_.has_fua;
    base::Pool<Transfer>::give(*this);
    store.end_transfer(io, fault, had_fua);
}

}  // namespace lu
