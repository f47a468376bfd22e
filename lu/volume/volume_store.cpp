#include "lu/volume/volume_store.hpp"

#include <fmt/format.h>

#include <utility>

#include "base/pool.hpp"

namespace lu {
namespace {

using Reached = Mount::Reached;

// This stands in for the caller's I/O, first in the file and then in the confirmation. It has no zero-copy data, since
// pages that are sent after the confirmation could be read again from a disk that is the peer's by then.
class ConfirmedIo final : public Io {
public:
    static void submit(Io& callers, Store& file, Mount& mount) {
        ConfirmedIo& io = base::Pool<ConfirmedIo>::take();
        io.callers_ = &callers;
        io.mount_ = &mount;
        io.kind = callers.kind;
        io.durable = callers.durable;
        io.offset = callers.offset;
        io.bytes = callers.bytes;
        io.loop = callers.loop;
        io.flow = callers.flow;
        io.fault = Fault::none;
        io.failed_flushes_before = callers.failed_flushes_before;
        file.submit(io);
    }

    void done() override {
        if (Mount* mount = std::exchange(mount_, nullptr)) {
            // A flush that finds nothing to write shows nothing of who owns a shared disk, which a read has to know.
            const bool is_read_of_shared_disk = kind == Kind::read && !mount->is_mirrored();
            const bool has_flushed = (kind == Kind::flush || durable) && !is_read_of_shared_disk;
            return mount->confirm(*this, has_flushed ? Reached::disk : Reached::cache);
        }
        Io& callers = *callers_;
        callers.fault = fault;
        callers.read_elsewhere = std::exchange(read_elsewhere, {});
        base::Pool<ConfirmedIo>::give(*this);
        callers.done();
    }

private:
    Io* callers_ = nullptr;
    Mount* mount_ = nullptr;  // This is null once the file has finished the I/O.
};

class VolumeStore final : public Store, private RevocableLock {
public:
    VolumeStore(std::shared_ptr<Store> file, std::shared_ptr<Mount> mount)
        : file_(std::move(file)), mount_(std::move(mount)) {}
    VolumeStore(const VolumeStore&) = delete;
    VolumeStore& operator=(const VolumeStore&) = delete;
    ~VolumeStore() override {
        file_.reset();
        mount_->remove_store();
    }

    void submit(Io& io) override {
        if (!mount_->is_revoked()) return ConfirmedIo::submit(io, *file_, *mount_);
        io.fault = Fault::lock_lost;
        io.done();
    }
    void prepare(Io& flush) override { file_->prepare(flush); }
    Fault trouble() const override { return mount_->is_revoked() ? Fault::lock_lost : file_->trouble(); }
    RevocableLock* revocable_lock() override { return this; }
    bool has_local_lock() const override { return file_->has_local_lock(); }
    std::shared_ptr<Access> access() const override { return file_->access(); }
    base::Workers& workers() override { return file_->workers(); }

    Fault read(std::uint64_t offset, base::MutableBytes into) override {
        return confirmed([&] { return file_->read(offset, into); });
    }
    Fault write(std::uint64_t offset, base::Bytes bytes) override {
        return confirmed([&] { return file_->write(offset, bytes); });
    }
    Fault write_same(std::uint64_t offset, std::uint64_t size, base::Bytes block) override {
        return confirmed([&] { return file_->write_same(offset, size, block); });
    }
    Fault discard(std::uint64_t offset, std::uint64_t size) override {
        return confirmed([&] { return file_->discard(offset, size); });
    }
    Fault unmap(std::uint64_t offset, std::uint64_t size) override {
        return confirmed([&] { return file_->unmap(offset, size); });
    }
    // Within one volume the files themselves are used, so that the file system can share their blocks.
    Fault copy_from(Store& source, std::uint64_t from, std::uint64_t to, std::uint64_t size) override {
        const auto* other = dynamic_cast<VolumeStore*>(&source);
        Store& origin = other != nullptr && other->mount_ == mount_ ? *other->file_ : source;
        return confirmed([&] { return file_->copy_from(origin, from, to, size); });
    }
    int reflink_from(int fd, std::uint64_t from, std::uint64_t to, std::uint64_t size) override {
        return mount_->is_revoked() ? EIO : file_->reflink_from(fd, from, to, size);
    }
    // A run is reported as allocated when in doubt.
    Run run_at(std::uint64_t offset) override {
        const Run run = file_->run_at(offset);
        return {run.allocated || !still_locked(), run.bytes};
    }
    void will_read(std::uint64_t offset, std::uint64_t size) override { file_->will_read(offset, size); }
    Fault probe() override {
        return confirmed([&] { return file_->probe(); });
    }
    std::string path_if_deleted() const override { return file_->path_if_deleted(); }

    bool set_direct(bool direct, std::uint32_t block_bytes) override { return file_->set_direct(direct, block_bytes); }
    base::Result<void> grow(std::uint64_t size) override { return file_->grow(size); }
    Fault flush() override {
        return confirmed([&] { return file_->flush(); }, Reached::disk);
    }
    // Unmounting drops the cache, and the peer gets the volume only after that or once this node has been cut off.
    Fault drop_cache() override { return Fault::none; }

private:
    // The volume's controller watches the storage, and revokes the mount.
    void check_lock() override {}
    bool still_locked() override { return mount_->confirm_blocking(Fault::none, Reached::cache) == Fault::none; }

    template <class Call>
    Fault confirmed(Call call, Reached reached = Reached::cache) {
        return mount_->is_revoked() ? Fault::lock_lost : mount_->confirm_blocking(call(), reached);
    }

    std::shared_ptr<Store> file_;
    const std::shared_ptr<Mount> mount_;
};

}  // namespace

base::Result<std::shared_ptr<Store>> open_in_volume(Storage& files, const std::string& path, std::uint64_t token,
                                                    const std::shared_ptr<Mount>& mount) {
    if (!mount->add_store()) {
        return base::Error{base::Errc::busy, fmt::format("the volume that holds {} is moving; try again", path)};
    }
    auto file = files.open(path, token);
    if (file) return std::shared_ptr<Store>(std::make_shared<VolumeStore>(std::move(*file), mount));
    mount->remove_store();
    return file;
}

}  // namespace lu
