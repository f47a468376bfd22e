#include "tests/sim/world/access.hpp"

#include <charconv>

#include "tests/sim/world/storage.hpp"

namespace sim {

using base::Errc;
using base::Error;

// A slot holds JSON (docs/reference/formats.md), so none of its
// sectors starts with a zero byte.
std::optional<std::uint64_t> epoch_in(std::string_view slot) {
    constexpr std::string_view key = "\"epoch\":";
    if (!slot.starts_with("TWINSTAR")) return std::nullopt;
    std::uint64_t epoch = 0;
    std::from_chars(slot.data() + slot.find(key) + key.size(), slot.data() + slot.size(), epoch);
    return epoch;
}

void read_sectors(const Image::Sectors& sectors, std::uint64_t offset, base::MutableBytes into) {
    for (auto sector = sectors.lower_bound(offset); sector != sectors.lower_bound(offset + into.size()); ++sector) {
        const base::MutableBytes rest = into.subspan(sector->first - offset);
        std::copy_n(sector->second.begin(), std::min(rest.size(), block_bytes), rest.begin());
    }
}

void write_sectors(Image::Sectors& sectors, const Image::Sectors& below, std::uint64_t offset, base::Bytes bytes) {
    for (std::size_t at = 0; at < bytes.size(); at += block_bytes) {
        const base::Bytes sector = bytes.subspan(at, block_bytes);
        const bool changes = sector[0] != 0 || at == 0 || below.contains(offset + at) || sectors.contains(offset + at);
        if (changes) std::copy(sector.begin(), sector.end(), sectors[offset + at].begin());
    }
}

std::size_t blocks_in_use(std::uint64_t offset, std::uint64_t bytes) {
    return std::min(bytes / block_bytes, image_blocks - std::min(image_blocks, offset / block_bytes));
}

bool Access::call() const {
    if (!process.is_alive()) return false;
    process.block(disks.latency(node));
    return process.is_alive() && !disks.fails(node);
}

base::Result<Image*> Access::find(std::string_view path, std::string_view suffix) const {
    if (!call()) return Error{suffix.empty() ? Errc::data_file : Errc::meta_file, "I/O error"};
    for (Image& image : disks.images) {
        if (path.starts_with(image.path) && path.substr(image.path.size()) == suffix) return &image;
    }
    return Error{Errc::not_found, "no such file"};
}

lu::StoreState Access::store_state(const Image& image) const {
    const Opening* lock = disks.lock_seen_by(kernel, image);
    return {.identity = "inode " + std::to_string(image.number),
            .size_bytes = image_bytes,
            .locked = lock != nullptr,
            .lock_token = lock != nullptr ? lock->token : 0,
            .usual_meta_path = image.path + std::string(meta_suffix)};
}

Opening* Access::own_opening(const Image& image) const {
    for (const auto& opening : image.openings) {
        if (opening->process == &process) return opening.get();
    }
    return nullptr;
}

void Access::read(Image& image, std::uint64_t offset, base::MutableBytes into) const {
    std::fill(into.begin(), into.end(), 0);
    for (std::size_t block = 0; block < blocks_in_use(offset, into.size()); ++block)
        put_tag(into, block, disks.read(image, kernel, offset / block_bytes + block));
}

void Access::write(Image& image, const Opening& opening, std::uint64_t offset, base::Bytes bytes) const {
    for (std::size_t block = 0; block < blocks_in_use(offset, bytes.size()); ++block)
        disks.write(image, opening, offset / block_bytes + block, tag_in(bytes, block));
}

void Access::read_metadata(const Image& image, std::uint64_t offset, base::MutableBytes into) const {
    std::fill(into.begin(), into.end(), 0);
    read_sectors(image.metadata, offset, into);
    read_sectors(image.unflushed_metadata.at(kernel), offset, into);
}

std::optional<std::uint64_t> Access::write_metadata(Image& image, std::uint64_t offset, base::Bytes bytes) const {
    const std::optional<std::uint64_t> epoch = epoch_in(base::text_of(bytes));
    if (epoch) {
        Opening* own = own_opening(image);
        disks.witness.saving(image, own, *epoch);
        if (own != nullptr) {
            const auto has = [&](const char* text) {
                return base::text_of(bytes).find(text) != std::string_view::npos;
            };
            own->epoch = *epoch;
            own->has_let_go = has(R"("stopped_cleanly":true)");
            disks.note_metadata(image, *own, has(R"("relocation":)"));
        }
    }
    write_sectors(image.unflushed_metadata.at(kernel), image.metadata, offset, bytes);
    return epoch;
}

lu::Fault PlainStore::copy_from(lu::Store& source, std::uint64_t from, std::uint64_t to, std::uint64_t size) {
    base::ByteVector bytes(size);
    const lu::Fault fault = source.read(from, bytes);
    return fault != lu::Fault::none ? fault : write(to, bytes);
}

base::Result<std::unique_ptr<lu::MetaFile>> PlainStorage::open_meta(const std::string& path, Open how) {
    const auto image = access.find(path, meta_suffix);
    if (!image) return image.error();
    (*image)->has_metadata |= how == Open::create;
    if (!(*image)->has_metadata) return Error{Errc::not_found, path + " is missing"};
    return metadata_of(**image);
}

void PlainStorage::remove_meta(const std::string& path) {
    if (const auto image = access.find(path, meta_suffix)) {
        if (capabilities(path).enforces_locks && access.own_opening(**image) == nullptr) return;
        (*image)->has_metadata = false;
        (*image)->metadata.clear();
    }
}

}  // namespace sim
