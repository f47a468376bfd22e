#include "tests/sim/world/volume/volume_storage.hpp"

#include <cerrno>

#include "tests/sim/world/storage.hpp"

namespace sim {
namespace {

// A system call on the volume. It calls its argument when it ends, which may be after the process has died.
using VolumeCall = std::function<void(const FileSystem::Done&)>;

bool call_blocking(const Access& access, const VolumeCall& call) {
    if (!access.call()) return false;
    const auto worked = std::make_shared<bool>(false);
    access.process.block_until([&](std::function<void()> wake) {
        call([worked, wake = std::move(wake)](bool outcome) {
            *worked = outcome;
            wake();
        });
    });
    return *worked && access.process.is_alive();
}

class StoreInVolume final : public PlainStore {
public:
    StoreInVolume(Access access, FileSystem& files, Image& image, std::shared_ptr<Opening> opening)
        : access_(access), files_(files), image_(image), opening_(std::move(opening)) {}
    ~StoreInVolume() override {
        if (access_.process.is_alive()) access_.disks.close(image_, *opening_);
    }

    void submit(lu::Io& io) override {
        const auto end = [this, &io, &process = access_.process](bool worked) {
            if (!process.is_alive()) return;
            io.fault = outcome(worked);
            io.loop->post(io);
        };
        const auto flush_if_asked = [this, &io, &process = access_.process, end](bool worked) {
            if (!process.is_alive()) return;
            worked&& io.durable ? files_.flush(access_.node, image_, end) : end(worked);
        };
        access_.process.step_after(access_.disks.latency(access_.node), [this, &io, end, flush_if_asked] {
            if (access_.disks.fails(access_.node)) return end(false);
            if (io.kind == lu::Io::Kind::flush) return files_.flush(access_.node, image_, end);
            if (io.kind == lu::Io::Kind::read) return start_read(io.offset, io.bytes, flush_if_asked);
            flush_if_asked(write_to_cache(io.offset, io.bytes));
        });
    }

    lu::Fault trouble() const override { return is_failing_ ? lu::Fault::io : lu::Fault::none; }
    base::Workers& workers() override { return access_.process; }
    lu::Fault read(std::uint64_t offset, base::MutableBytes into) override {
        return outcome(call_blocking(access_, [&](const auto& done) { start_read(offset, into, done); }));
    }
    lu::Fault write(std::uint64_t offset, base::Bytes bytes) override {
        return outcome(access_.call() && write_to_cache(offset, bytes));
    }
    lu::Fault probe() override {
        is_failing_ = false;
        return outcome(access_.call() && !files_.is_broken(access_.node));
    }
    lu::Fault flush() override {
        return outcome(call_blocking(access_, [&](const auto& done) { files_.flush(access_.node, image_, done); }));
    }
    lu::Fault drop_cache() override { return flush(); }

private:
    lu::Fault outcome(bool worked) {
        is_failing_ |= !worked;
        return worked ? lu::Fault::none : lu::Fault::io;
    }

    void start_read(std::uint64_t offset, base::MutableBytes into, const FileSystem::Done& done) {
        const auto copy = [into, done, &process = access_.process](const std::optional<std::vector<Tag>>& tags) {
            if (!process.is_alive()) return;
            std::ranges::fill(into, 0);
            for (std::size_t block = 0; tags && block < tags->size(); ++block) put_tag(into, block, tags->at(block));
            done(tags.has_value());
        };
        files_.read(access_.node, image_, offset / block_bytes, into.size() / block_bytes, copy);
    }

    bool write_to_cache(std::uint64_t offset, base::Bytes bytes) {
        for (std::size_t block = 0; block < bytes.size() / block_bytes; ++block) {
            if (!files_.write(image_, *opening_, offset / block_bytes + block, tag_in(bytes, block))) return false;
        }
        return true;
    }

    const Access access_;
    FileSystem& files_;
    Image& image_;
    const std::shared_ptr<Opening> opening_;
    bool is_failing_ = false;
};

class MetadataInVolume final : public lu::MetaFile {
public:
    MetadataInVolume(Access access, FileSystem& files, Image& image) : access_(access), files_(files), image_(image) {}

    int read(std::uint64_t offset, base::MutableBytes into) override {
        const auto start = [&](const FileSystem::Done& done) {
            files_.read_metadata(access_.node, image_, [=, &process = access_.process](const Image::Sectors* sectors) {
                if (!process.is_alive()) return;
                std::ranges::fill(into, 0);
                if (sectors != nullptr) read_sectors(*sectors, offset, into);
                done(sectors != nullptr);
            });
        };
        return call_blocking(access_, start) ? 0 : EIO;
    }

    int write_durably(std::uint64_t offset, base::Bytes bytes) override {
        const auto start = [&](const FileSystem::Done& done) {
            files_.write_metadata(access_.node, image_, access_.own_opening(image_), offset, bytes, done);
        };
        return call_blocking(access_, start) ? 0 : EIO;
    }

private:
    const Access access_;
    FileSystem& files_;
    Image& image_;
};

class StorageInVolume final : public PlainStorage {
public:
    StorageInVolume(Access access, FileSystem& files) : PlainStorage(access), files_(files) {}

    base::Result<lu::StoreState> look(const std::string& path) override {
        const auto image = find_mounted(path);
        if (!image) return image.error();
        return access.store_state(**image);
    }

    base::Result<std::shared_ptr<lu::Store>> open(const std::string& path, std::uint64_t token) override {
        const auto image = find_mounted(path);
        if (!image) return image.error();
        auto opening = access.disks.open(**image, access.process, access.kernel, token);
        if (!opening) return base::Error{base::Errc::file_in_use, path + " is locked"};
        return std::shared_ptr<lu::Store>(std::make_shared<StoreInVolume>(access, files_, **image, std::move(opening)));
    }

    int write_marker(const std::string& /*path*/, lu::MarkerWrite /*how*/) override {
        const auto start = [&](const FileSystem::Done& done) {
            files_.is_mounted(access.node) ? files_.write_marker(access.node, done) : done(false);
        };
        return call_blocking(access, start) ? 0 : EIO;
    }

private:
    base::Result<Image*> find_mounted(const std::string& path) const {
        auto image = access.find(path, "");
        if (files_.is_mounted(access.node) && !files_.is_broken(access.node)) return image;
        return base::Error{base::Errc::data_file, path + " cannot be reached"};
    }

    std::unique_ptr<lu::MetaFile> metadata_of(Image& image) override {
        return std::make_unique<MetadataInVolume>(access, files_, image);
    }

    FileSystem& files_;
};

}  // namespace

std::unique_ptr<lu::Storage> make_volume_storage(Access access, FileSystem& file_system) {
    return std::make_unique<StorageInVolume>(access, file_system);
}

}  // namespace sim
