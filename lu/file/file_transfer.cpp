#include "lu/file/file_transfer.hpp"

#include "base/pool.hpp"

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
    transfer.call_ = {io.kind == Io::Kind::write, store.fd_.get(), io.offset, io.bytes, io.loop, &transfer};
    transfer.length_before_ = store.length_;
    transfer.is_in_ring_ = false;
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

// make() may still be changing `call_` on another thread. policy() reads only `call_.writes`, which does not change.
void FileStore::Transfer::overdue() {
    blocked_since_ = base::Clock::now();
    policy().call_blocked();
}

void FileStore::Transfer::run() {
    if (const auto since = std::exchange(blocked_since_, std::nullopt)) {
        policy().blocked_call_returned(base::Clock::now() - *since);
    }
    is_in_ring_ ? ring_returned() : finish_or_use_ring();
}

void FileStore::Transfer::finish_or_use_ring() {
    if (call_.bytes.empty()) return end(Fault::none);
    if (call_.writes && call_.result < 0 && call_.result != -EAGAIN && call_.result != -EINTR) {
        return end(store_->report("write", static_cast<int>(-call_.result)));
    }
    is_in_ring_ = true;
    store_->ring_.start(call_);
}

void FileStore::Transfer::ring_returned() {
    const long result = call_.result;
    if (result == 0 && !call_.writes) return end(store_->end_of_file(call_.offset, call_.bytes, length_before_));
    if (result <= 0 && result != -EINTR) {
        return end(store_->report(call_.writes ? "write" : "read", result == 0 ? EIO : static_cast<int>(-result)));
    }
    advance(result);
    call_.bytes.empty() ? end(Fault::none) : store_->ring_.start(call_);
}

void FileStore::Transfer::advance(long bytes) {
    const auto moved = static_cast<std::size_t>(std::max(bytes, 0L));
    call_.offset += moved;
    call_.bytes = call_.bytes.subspan(moved);
}

void FileStore::Transfer::end(Fault fault) {
    FileStore& store = *store_;
    Io& io = *io_;
    base::Pool<Transfer>::give(*this);
    store.end_transfer(io, fault);
}

}  // namespace lu
