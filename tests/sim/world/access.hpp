#pragma once

#include <optional>

#include "lu/store/storage.hpp"
#include "tests/sim/world/disks.hpp"

namespace sim {

// This is the smallest size that an LU may have. Hosts use only its first blocks.
constexpr std::uint64_t image_bytes = 1U << 20;
constexpr std::string_view meta_suffix = ".stmf";

// Returns how many blocks of that range hosts may have written. The rest of an image is a hole.
std::size_t blocks_in_use(std::uint64_t offset, std::uint64_t bytes);
// Returns the epoch if the bytes are a slot of metadata.
std::optional<std::uint64_t> epoch_in(std::string_view slot);
// Leaves the bytes that `sectors` lacks as they are.
void read_sectors(const Image::Sectors& sectors, std::uint64_t offset, base::MutableBytes into);
// Keeps only those sectors that are not blank, or that replace one here or in the layer `below`.
void write_sectors(Image::Sectors& sectors, const Image::Sectors& below, std::uint64_t offset, base::Bytes bytes);

// An Access is one process's way to reach the simulated disks, whatever their kind.
struct Access {
    // Waits for as long as a storage call takes. Returns false if the call fails.
    bool call() const;
    // Makes a storage call that finds the image whose path, followed by `suffix`, is `path`.
    base::Result<Image*> find(std::string_view path, std::string_view suffix) const;
    lu::StoreState store_state(const Image& image) const;
    Opening* own_opening(const Image& image) const;

    void read(Image& image, std::uint64_t offset, base::MutableBytes into) const;
    void write(Image& image, const Opening& opening, std::uint64_t offset, base::Bytes bytes) const;

    // Reads the metadata as this kernel sees it, including its unflushed writes.
    void read_metadata(const Image& image, std::uint64_t offset, base::MutableBytes into) const;
    // Writes metadata into this kernel's cache. Returns the epoch if the bytes were a record.
    std::optional<std::uint64_t> write_metadata(Image& image, std::uint64_t offset, base::Bytes bytes) const;

    Disks& disks;
    Process& process;
    std::size_t node;
    std::size_t kernel;
};

// PlainStore implements what the simulated file store and cluster store do alike.
class PlainStore : public lu::Store {
public:
    void prepare(lu::Io& /*flush*/) override {}
    lu::Fault discard(std::uint64_t offset, std::uint64_t size) override {
        return write(offset, base::ByteVector(blocks_in_use(offset, size) * block_bytes));
    }
    lu::Fault copy_from(lu::Store& source, std::uint64_t from, std::uint64_t to, std::uint64_t size) override;
    Run run_at(std::uint64_t offset) override {
        const std::uint64_t used_bytes = blocks_in_use(offset, image_bytes) * block_bytes;
        return {used_bytes != 0, used_bytes != 0 ? used_bytes : image_bytes - offset};
    }
    void will_read(std::uint64_t /*offset*/, std::uint64_t /*size*/) override {}
    bool set_direct(bool direct, std::uint32_t /*block_bytes*/) override { return !direct; }
};

// PlainMetaFile implements reading, which is the same for the metadata of files and of the cluster.
class PlainMetaFile : public lu::MetaFile {
public:
    PlainMetaFile(Access access, Image& image) : access_(access), image_(image) {}

    int read(std::uint64_t offset, base::MutableBytes into) override {
        if (!access_.call()) return EIO;
        access_.read_metadata(image_, offset, into);
        return 0;
    }

protected:
    Access access_;
    Image& image_;
};

// PlainStorage implements what the simulated file storage and cluster storage do alike.
class PlainStorage : public lu::Storage {
public:
    explicit PlainStorage(Access access) : access(access), kernel_(access.disks.boot_id(access.kernel)) {}

    base::Result<std::unique_ptr<lu::MetaFile>> open_meta(const std::string& path, Open how) override;
    void remove_meta(const std::string& path) override;
    const std::string& kernel() const override { return kernel_; }

    const Access access;

private:
    virtual std::unique_ptr<lu::MetaFile> metadata_of(Image& image) = 0;

    std::string kernel_;
};

std::unique_ptr<lu::Storage> make_file_storage(Access access);
std::unique_ptr<lu::Storage> make_cluster_storage(Access access);

}  // namespace sim
