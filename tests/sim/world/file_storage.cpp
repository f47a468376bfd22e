// This file simulates stores that are files, which each kernel reaches through its own cache.

#include "tests/sim/world/access.hpp"

namespace sim {
namespace {

using base::Errc;
using base::Error;
using lu::Fault;

// A Description is the state of an open store. Calls that are in the kernel keep it alive.
struct Description {
    void read(std::uint64_t offset, base::MutableBytes into) const { access.read(image, offset, into); }
    void write(std::uint64_t offset, base::Bytes bytes) const { access.write(image, *opening, offset, bytes); }

    Fault outcome(bool worked) {
        failing |= !worked;
        return worked ? Fault::none : Fault::io;
    }

    Access access;
    Image& image;
    std::shared_ptr<Opening> opening;
    bool failing = false;
};
using DescriptionPtr = std::shared_ptr<Description>;

// The process may pause before it makes the call. Once made, the call goes on whatever becomes of the process.
void call_kernel(const DescriptionPtr& file, lu::Io& io, std::function<void()> effect, std::function<void()> then) {
    Process& process = file->access.process;
    process.step_after(1us, [file, &io, &process, effect = std::move(effect), then = std::move(then)] {
        ++file->opening->calls_in_kernel;
        process.world.after(file->access.disks.latency(file->access.node), [file, &io, &process, effect, then] {
            --file->opening->calls_in_kernel;
            if (!file->opening->can_write) return;
            io.fault = file->outcome(!file->access.disks.fails(file->access.node));
            // Even a write that fails may have landed.
            if (io.fault == Fault::none || process.world.dice.one_in(2)) effect();
            if (process.is_alive()) io.fault == Fault::none ? then() : io.loop->post(io);
        });
    });
}

// A FileStore is a simulated open file. Some of its calls complete on the loop, and the rest after a delay.
class FileStore final : public PlainStore {
public:
    explicit FileStore(Description file) : file_(std::make_shared<Description>(std::move(file))) {}
    ~FileStore() override {
        if (file_->access.process.is_alive()) file_->access.disks.close(file_->image, *file_->opening);
    }

    void submit(lu::Io& io) override {
        const auto complete = [&io] { io.loop->post(io); };
        const auto flush = [file = file_, &io, complete] {
            call_kernel(
                file, io, [file] { Disks::flush(file->image, file->access.kernel); }, complete);
        };
        if (io.kind == lu::Io::Kind::flush) return flush();
        const auto transfer = [file = file_, &io] {
            io.kind == lu::Io::Kind::read ? file->read(io.offset, io.bytes) : file->write(io.offset, io.bytes);
        };
        const bool stays_on_loop = !file_->failing && file_->access.process.world.dice.one_in(3);
        if (!stays_on_loop)
            return call_kernel(file_, io, transfer, io.durable ? std::function<void()>(flush) : complete);
        transfer();
        io.fault = Fault::none;
        io.durable ? flush() : io.done();
    }

    Fault trouble() const override { return file_->failing ? Fault::io : Fault::none; }
    base::Workers& workers() override { return file_->access.process; }

    Fault read(std::uint64_t offset, base::MutableBytes into) override {
        return blocking([offset, into](Description& file) { file.read(offset, into); });
    }
    Fault write(std::uint64_t offset, base::Bytes bytes) override {
        return blocking([offset, bytes](Description& file) { file.write(offset, bytes); });
    }
    Fault probe() override {
        return blocking([](Description& file) { file.failing = false; });
    }
    Fault flush() override {
        return blocking([](Description& file) { Disks::flush(file.image, file.access.kernel); });
    }
    Fault drop_cache() override {
        return blocking([](Description& file) {
            Disks::flush(file.image, file.access.kernel);
            file.image.cache.at(file.access.kernel) = {};
        });
    }

private:
    template <class Effect>
    Fault blocking(Effect effect) {
        const DescriptionPtr file = file_;
        const bool worked = file->access.call();
        if (worked) effect(*file);
        return file->outcome(worked);
    }

    DescriptionPtr file_;
};

// FileMetadata is a simulated metadata file, whose writes can be torn by a power cut or lost by a failed flush.
class FileMetadata final : public PlainMetaFile {
public:
    using PlainMetaFile::PlainMetaFile;

    int write_durably(std::uint64_t offset, base::Bytes bytes) override {
        if (!access_.call()) return EIO;
        const std::optional<std::uint64_t> epoch = access_.write_metadata(image_, offset, bytes);
        const bool flushed = access_.call();
        if (!access_.process.is_alive()) return EIO;
        // After a failed flush the kernel marks the pages clean, whether or not they were written.
        if (!flushed && access_.process.world.dice.one_in(2)) {
            Image::Sectors& unflushed = image_.unflushed_metadata.at(access_.kernel);
            unflushed.erase(unflushed.lower_bound(offset), unflushed.lower_bound(offset + bytes.size()));
        }
        Disks::flush_metadata(image_, access_.kernel);
        if (flushed && epoch) access_.disks.witness.saved(image_, *epoch);
        return flushed ? 0 : EIO;
    }

    int flush() override {
        if (!access_.call()) return EIO;
        Disks::flush_metadata(image_, access_.kernel);
        return 0;
    }
};

// FileStorage examines and locks the simulated files for one process.
class FileStorage final : public PlainStorage {
public:
    using PlainStorage::PlainStorage;

    base::Result<lu::StoreState> look(const std::string& path) override {
        const auto image = access.find(path, "");
        if (!image) return image.error();
        return access.store_state(**image);
    }

    base::Result<std::shared_ptr<lu::Store>> open(const std::string& path, std::uint64_t token) override {
        const auto image = access.find(path, "");
        if (!image) return image.error();
        auto opening = access.disks.open(**image, access.process, access.kernel, token);
        if (!opening) return Error{Errc::file_in_use, path + " is locked"};
        return std::shared_ptr<lu::Store>(
            std::make_shared<FileStore>(Description{access, **image, std::move(opening)}));
    }

private:
    std::unique_ptr<lu::MetaFile> metadata_of(Image& image) override {
        return std::make_unique<FileMetadata>(access, image);
    }
};

}  // namespace

std::unique_ptr<lu::Storage> make_file_storage(Access access) { return std::make_unique<FileStorage>(access); }

}  // namespace sim
