#pragma once

#include "lu/file/file_store.hpp"
#include "lu/file/store_call.hpp"

namespace lu {

// A Transfer is one read or write of a FileStore. What the page cache can do at once is done on the loop, a piece at a
// time. Direct I/O goes through the loop's DirectQueue. Whatever those leave is done in the store's ring.
class FileStore::Transfer final : public StoreCall {
public:
    static void start(FileStore& store, Io& io);

private:
    enum class Way : std::uint8_t { cache, direct, ring };

    bool make() override;
    void returned() override;
    void use_direct_queue();
    void finish_or_use_ring();
    void use_ring();
    void call_returned();
    void advance(long bytes);
    void end(Fault fault);
    LoopPolicy& policy() const override { return call_.writes ? *store_->write_policy_ : *store_->read_policy_; }

    FileStore* store_ = nullptr;
    Io* io_ = nullptr;
    FileCall call_;  // This is the part of the transfer that is left to do.
    std::uint64_t length_before_ = 0;
    Way way_ = Way::cache;
};

}  // namespace lu
