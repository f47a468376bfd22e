#include "tests/sim/world/storage.hpp"

#include <charconv>

namespace sim {
namespace {

using base::Errc;
using base::Error;
using lu::Fault;

// The least that a unit may have. Hosts use only its first blocks.
constexpr std::uint64_t image_bytes = 1U << 20;
constexpr std::string_view meta_suffix = ".stmf";

// One process's way to the disks.
struct Access {
    // Waits as long as a call takes. False if the call fails.
    bool call() const {
        if (!process.is_alive()) return false;
        process.block(disks.latency(node));
        return process.is_alive() && !disks.fails(node);
    }

    Disks& disks;
    Process& process;
    std::size_t node;
    std::size_t kernel;
};

// A store's state, which the calls that are in the kernel keep alive.
struct Description {
    void read(std::uint64_t offset, base::MutableBytes into) const {
        std::fill(into.begin(), into.end(), 0);
        for (std::size_t block = 0; block < into.size() / block_bytes; ++block)
            put_tag(into, block, access.disks.read(image, access.kernel, offset / block_bytes + block));
    }

    void write(std::uint64_t offset, base::Bytes bytes) const {
        for (std::size_t block = 0; block < bytes.size() / block_bytes; ++block)
            access.disks.write(image, *opening, offset / block_bytes + block, tag_in(bytes, block));
    }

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

class Store final : public lu::Store {
public:
    explicit Store(Description file) : file_(std::make_shared<Description>(std::move(file))) {}
    ~Store() override {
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

    void prepare(lu::Io& /*flush*/) override {}
    bool lend(std::uint64_t /*offset*/, std::size_t /*size*/, lu::MappedLoan& /*loan*/) override { return false; }
    void give_back(const lu::MappedLoan& /*loan*/) override {}
    Fault trouble() const override { return file_->failing ? Fault::io : Fault::none; }
    base::Workers& workers() override { return file_->access.process; }

    Fault read(std::uint64_t offset, base::MutableBytes into) override {
        return blocking([offset, into](Description& file) { file.read(offset, into); });
    }
    Fault write(std::uint64_t offset, base::Bytes bytes) override {
        return blocking([offset, bytes](Description& file) { file.write(offset, bytes); });
    }
    Fault discard(std::uint64_t offset, std::uint64_t size) override { return write(offset, base::ByteVector(size)); }
    Fault copy_from(lu::Store& source, std::uint64_t from, std::uint64_t to, std::uint64_t size) override {
        base::ByteVector bytes(size);
        const Fault fault = source.read(from, bytes);
        return fault != Fault::none ? fault : write(to, bytes);
    }
    Run run_at(std::uint64_t offset) override { return {true, image_bytes - offset}; }
    void will_read(std::uint64_t /*offset*/, std::uint64_t /*size*/) override {}
    Fault probe() override {
        return blocking([](Description& file) { file.failing = false; });
    }
    bool set_direct(bool direct, std::uint32_t /*block_bytes*/) override { return !direct; }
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

class MetaFile final : public lu::MetaFile {
public:
    MetaFile(Access access, Image& image) : access_(access), image_(image) {}

    int read(std::uint64_t offset, base::MutableBytes into) override {
        if (!access_.call()) return EIO;
        std::fill(into.begin(), into.end(), 0);
        for (const Image::Sectors* layer : {&image_.metadata, &image_.unflushed_metadata.at(access_.kernel)}) {
            for (auto sector = layer->lower_bound(offset); sector != layer->lower_bound(offset + into.size());
                 ++sector) {
                const base::MutableBytes rest = into.subspan(sector->first - offset);
                std::copy_n(sector->second.begin(), std::min(rest.size(), block_bytes), rest.begin());
            }
        }
        return 0;
    }

    int write_durably(std::uint64_t offset, base::Bytes bytes) override {
        if (!access_.call()) return EIO;
        const std::optional<std::uint64_t> epoch = epoch_in(base::text_of(bytes));
        if (epoch) witness_saving(*epoch);
        Image::Sectors& unflushed = image_.unflushed_metadata.at(access_.kernel);
        for (std::size_t at = 0; at < bytes.size(); at += block_bytes) {
            const base::Bytes sector = bytes.subspan(at, block_bytes);
            const bool changes =
                sector[0] != 0 || at == 0 || image_.metadata.contains(offset + at) || unflushed.contains(offset + at);
            if (changes) std::copy(sector.begin(), sector.end(), unflushed[offset + at].begin());
        }
        const bool flushed = access_.call();
        if (!access_.process.is_alive()) return EIO;
        // After a failed flush the kernel calls the pages clean, whether or not they were written.
        if (!flushed && access_.process.world.dice.one_in(2)) {
            unflushed.erase(unflushed.lower_bound(offset), unflushed.lower_bound(offset + bytes.size()));
        }
        Disks::flush_metadata(image_, access_.kernel);
        if (flushed && epoch) access_.disks.witness.saved(image_, *epoch);
        return flushed ? 0 : EIO;
    }

private:
    // docs/formats.md: a slot holds JSON, in which no sector starts with a zero.
    static std::optional<std::uint64_t> epoch_in(std::string_view slot) {
        constexpr std::string_view key = "\"epoch\":";
        if (!slot.starts_with("TWINSTAR")) return std::nullopt;
        std::uint64_t epoch = 0;
        std::from_chars(slot.data() + slot.find(key) + key.size(), slot.data() + slot.size(), epoch);
        return epoch;
    }

    void witness_saving(std::uint64_t epoch) {
        Opening* own = nullptr;
        for (const auto& opening : image_.openings) {
            if (opening->process == &access_.process) own = opening.get();
        }
        access_.disks.witness.saving(image_, own, epoch);
        if (own != nullptr) own->epoch = epoch;
    }

    Access access_;
    Image& image_;
};

class Storage final : public lu::Storage {
public:
    explicit Storage(Access access) : access_(access), kernel_(access.disks.boot_id(access.kernel)) {}

    base::Result<lu::Sighting> look(const std::string& path) override {
        const auto image = find(path, "");
        if (!image) return image.error();
        const Opening* lock = access_.disks.lock_seen_by(access_.kernel, **image);
        return lu::Sighting{"inode " + std::to_string((*image)->number),
                            image_bytes,
                            false,
                            lock != nullptr,
                            lock != nullptr ? lock->token : 0,
                            path + std::string(meta_suffix)};
    }

    base::Result<std::shared_ptr<lu::Store>> open(const std::string& path, std::uint64_t token) override {
        const auto image = find(path, "");
        if (!image) return image.error();
        auto opening = access_.disks.open(**image, access_.process, access_.kernel, token);
        if (!opening) return Error{Errc::file_in_use, path + " is locked"};
        return std::shared_ptr<lu::Store>(std::make_shared<Store>(Description{access_, **image, std::move(opening)}));
    }

    base::Result<std::unique_ptr<lu::MetaFile>> open_meta(const std::string& path, Open how) override {
        const auto image = find(path, meta_suffix);
        if (!image) return image.error();
        (*image)->has_metadata |= how == Open::create;
        if (!(*image)->has_metadata) return Error{Errc::not_found, path + " is missing"};
        return std::unique_ptr<lu::MetaFile>(std::make_unique<MetaFile>(access_, **image));
    }

    void remove_meta(const std::string& path) override {
        if (const auto image = find(path, meta_suffix)) {
            (*image)->has_metadata = false;
            (*image)->metadata.clear();
        }
    }

    const std::string& kernel() const override { return kernel_; }

private:
    base::Result<Image*> find(std::string_view path, std::string_view suffix) const {
        if (!access_.call()) return Error{suffix.empty() ? Errc::data_file : Errc::meta_file, "I/O error"};
        for (Image& image : access_.disks.images) {
            if (path.starts_with(image.path) && path.substr(image.path.size()) == suffix) return &image;
        }
        return Error{Errc::not_found, "no such file"};
    }

    Access access_;
    std::string kernel_;
};

}  // namespace

std::unique_ptr<lu::Storage> make_storage(Disks& disks, Process& process, std::size_t node) {
    return std::make_unique<Storage>(Access{disks, process, node, disks.kernel_of(node)});
}

Tag tag_in(base::Bytes bytes, std::size_t block) { return base::be64(bytes, block * block_bytes); }

void put_tag(base::MutableBytes bytes, std::size_t block, Tag tag) { base::put64(bytes, block * block_bytes, tag); }

}  // namespace sim
