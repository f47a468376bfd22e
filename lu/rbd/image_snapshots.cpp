#include "lu/rbd/image_snapshots.hpp"

#include <fmt/core.h>

#include "lu/rbd/image.hpp"
#include "lu/snapshots/atomic_draft.hpp"

namespace lu::rbd {
namespace {

// The image is open through a client of its own, and librbd passes each change on to the holder of the lock.
class ImageSnapshots final : public Snapshots {
public:
    ImageSnapshots(std::string path, std::shared_ptr<Image> image) : path_(std::move(path)), image_(std::move(image)) {}

    base::Result<std::vector<Snapshot>> list() override {
        std::vector<rbd_snap_info_t> listed;
        int count = -ERANGE;
        for (int room = 16; count == -ERANGE;) {
            listed.resize(static_cast<std::size_t>(room));
            count = ceph().rbd_snap_list(image_->handle, listed.data(), &room);
        }
        if (count < 0) return failure("list the snapshots of", image_->name, count);
        std::vector<Snapshot> snapshots;
        for (const rbd_snap_info_t& one : std::span(listed).first(static_cast<std::size_t>(count))) {
            // A snapshot that has been deleted stays in the trash for as long as it has clones.
            rbd_snap_namespace_type_t kind = RBD_SNAP_NAMESPACE_TYPE_USER;
            timespec created{};
            ceph().rbd_snap_get_namespace_type(image_->handle, one.id, &kind);
            if (kind != RBD_SNAP_NAMESPACE_TYPE_USER) continue;
            ceph().rbd_snap_get_timestamp(image_->handle, one.id, &created);
            snapshots.push_back({one.name, static_cast<std::uint64_t>(created.tv_sec), one.size});
        }
        ceph().rbd_snap_list_end(listed.data());
        return snapshots;
    }

    // With librbd's cache off, there is nothing to flush.
    base::Result<std::unique_ptr<SnapshotDraft>> begin(const std::string& name,
                                                       std::uint64_t /*store_bytes*/) override {
        return std::unique_ptr<SnapshotDraft>(
            std::make_unique<AtomicDraft>([] { return base::Result<void>(); },
                                          step("make a snapshot of", ceph().rbd_snap_create, name), removal(name)));
    }

    base::Result<void> remove(const std::string& name) override { return removal(name)(); }

    // Ceph's own rollback would also resize the image, and rewrite objects that have not changed.
    base::Result<void> restore(const std::string& name, Store& store, Extent disk,
                               const std::atomic<bool>& is_stopped) override {
        const auto snapshot = Image::open(image_->pool, image_->name, Image::Access::read);
        if (!snapshot) return snapshot.error();
        std::vector<Extent> changed;
        const auto note = [](std::uint64_t offset, std::size_t bytes, int, void* list) {
            static_cast<std::vector<Extent>*>(list)->push_back({offset, bytes});
            return 0;
        };
        void* const handle = (*snapshot)->handle;
        int result = ceph().rbd_diff_iterate2(handle, name.c_str(), 0, disk.end(), 1, 0, note, &changed);
        if (result >= 0) result = ceph().rbd_snap_set(handle, name.c_str());
        if (result < 0) return failure("read a snapshot of", image_->name, result);
        const auto size = (*snapshot)->size();
        if (!size) return size.error();
        for (const Extent& extent : changed) {
            const std::uint64_t start = std::max(extent.offset, disk.offset);
            if (start >= extent.end()) continue;
            if (is_stopped) return restore_was_stopped();
            base::ByteVector bytes(extent.end() - start);
            const std::uint64_t wanted = std::min(extent.end(), std::max(*size, start)) - start;
            const ssize_t got =
                wanted == 0 ? 0 : ceph().rbd_read(handle, start, wanted, reinterpret_cast<char*>(bytes.data()));
            if (got < 0) return failure("read a snapshot of", image_->name, got);
            if (auto written = write_if_different(store, start - disk.offset, bytes); !written) return written;
        }
        return {};
    }

    // A clone in format 2 needs no protected snapshot.
    base::Result<std::string> clone(const std::string& name, const std::string& clone_name) override {
        rbd_image_options_t options = nullptr;
        ceph().rbd_image_options_create(&options);
        ceph().rbd_image_options_set_uint64(options, RBD_IMAGE_OPTION_CLONE_FORMAT, 2);
        void* const pool = image_->pool->handle;
        const int result =
            ceph().rbd_clone3(pool, image_->name.image.c_str(), name.c_str(), pool, clone_name.c_str(), options);
        ceph().rbd_image_options_destroy(options);
        if (result == -EEXIST) {
            return base::Error{
                base::Errc::exists,
                fmt::format("the pool has an image {} already; give the clone another name", clone_name)};
        }
        if (result < 0) return failure("clone", image_->name, result);
        const std::size_t end = std::min(path_.find(':', path_.find('/')), path_.size());
        return path_.substr(0, path_.rfind('/', end) + 1) + clone_name + path_.substr(end);
    }

    void remove_clone(const std::string& clone_name) override {
        ceph().rbd_remove(image_->pool->handle, clone_name.c_str());
    }

private:
    AtomicDraft::Step step(const char* verb, int (*call)(rbd_image_t, const char*), const std::string& name) const {
        return [image = image_, verb, call, name]() -> base::Result<void> {
            if (const int result = call(image->handle, name.c_str()); result < 0)
                return failure(verb, image->name, result);
            return {};
        };
    }

    AtomicDraft::Step removal(const std::string& name) const {
        return step("remove a snapshot of", ceph().rbd_snap_remove, name);
    }

    const std::string path_;
    const std::shared_ptr<Image> image_;
};

}  // namespace

// The client's calls do not time out, since a snapshot whose call did could still come to be.
base::Result<std::unique_ptr<Snapshots>> image_snapshots(const std::string& path) {
    const auto name = base::parse_image_name(path);
    const auto client = name ? Client::connect(*name, Client::Use::lock_holder) : name.error();
    const auto pool = client ? Pool::open(*client, *name) : client.error();
    const auto image = pool ? Image::open(*pool, *name, Image::Access::write) : pool.error();
    if (!image) return image.error();
    return std::unique_ptr<Snapshots>(std::make_unique<ImageSnapshots>(path, *image));
}

}  // namespace lu::rbd
