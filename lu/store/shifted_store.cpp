#include "lu/store/shifted_store.hpp"

namespace lu {
namespace {

class ShiftedStore final : public Store {
public:
    ShiftedStore(std::shared_ptr<Store> whole, std::uint64_t start) : whole_(std::move(whole)), start_(start) {}

    void submit(Io& io) override {
        io.offset += start_;
        whole_->submit(io);
    }
    void prepare(Io& flush) override { whole_->prepare(flush); }
    void give_back(const MappedData& zero_copy) override { whole_->give_back(zero_copy); }
    Fault trouble() const override { return whole_->trouble(); }
    RevocableLock* revocable_lock() override { return whole_->revocable_lock(); }

    std::shared_ptr<Access> access() const override { return whole_->access(); }
    std::string path_if_deleted() const override { return whole_->path_if_deleted(); }
    base::Workers& workers() override { return whole_->workers(); }
    Fault read(std::uint64_t offset, base::MutableBytes into) override { return whole_->read(start_ + offset, into); }
    Fault write(std::uint64_t offset, base::Bytes bytes) override { return whole_->write(start_ + offset, bytes); }
    Fault discard(std::uint64_t offset, std::uint64_t size) override { return whole_->discard(start_ + offset, size); }
    Fault unmap(std::uint64_t offset, std::uint64_t size) override { return whole_->unmap(start_ + offset, size); }
    Fault copy_from(Store& source, std::uint64_t from, std::uint64_t to, std::uint64_t size) override {
        return whole_->copy_from(source, from, start_ + to, size);
    }
    int reflink_from(int fd, std::uint64_t from, std::uint64_t to, std::uint64_t size) override {
        return whole_->reflink_from(fd, from, start_ + to, size);
    }
    Run run_at(std::uint64_t offset) override { return whole_->run_at(start_ + offset); }
    void will_read(std::uint64_t offset, std::uint64_t size) override { whole_->will_read(start_ + offset, size); }
    Fault probe() override { return whole_->probe(); }
    bool set_direct(bool direct, std::uint32_t block_bytes) override { return whole_->set_direct(direct, block_bytes); }
    base::Result<void> grow(std::uint64_t size) override { return whole_->grow(start_ + size); }
    Fault flush() override { return whole_->flush(); }
    Fault drop_cache() override { return whole_->drop_cache(); }

private:
    std::shared_ptr<Store> whole_;
    std::uint64_t start_;
};

}  // namespace

std::shared_ptr<Store> shifted_store(std::shared_ptr<Store> whole, std::uint64_t start) {
    return std::make_shared<ShiftedStore>(std::move(whole), start);
}

}  // namespace lu
