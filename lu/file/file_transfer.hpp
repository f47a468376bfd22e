#pragma once

#include <optional>

#include "lu/file/file_store.hpp"

namespace lu {

// A Transfer is one read or write of a FileStore. What the page cache can do at once is done on the loop, a piece at a
// time, and the rest is done in the store's ring.
class FileStore::Transfer final : public base::QuickCall {
public:
    static void start(FileStore& store, Io& io);

private:
    bool make() override;
    void overdue() override;
    void run() override;
    void finish_or_use_ring();
    void ring_returned();
    void advance(long bytes);
    void end(Fault fault);
    LoopPolicy& policy() const { return call_.writes ? *store_->write_policy_ : *store_->read_policy_; }

    FileStore* store_ = nullptr;
    Io* io_ = nullptr;
    FileCall call_;  // This is the part of the transfer that is left to do.
    std::uint64_t length_before_ = 0;
    bool is_in_ring_ = false;
    std::optional<base::TimePoint> blocked_since_;
};

}  // namespace lu
