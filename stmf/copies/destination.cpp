#include "stmf/copies/destination.hpp"

#include <fmt/core.h>

#include "base/random.hpp"
#include "stmf/store/store_checks.hpp"

namespace stmf {

using base::Errc;
using base::Error;
using base::Result;

namespace {

// Reading a whole device would take as long as the move. Partition tables and the labels of file systems, RAID sets and
// pools are all near one of its ends.
Result<bool> holds_data(lu::Store& store, std::uint64_t size) {
    constexpr std::uint64_t sample_bytes = 1U << 20;
    constexpr unsigned max_samples = 64;
    std::vector<std::uint64_t> offsets{size - std::min(size, sample_bytes)};
    for (std::uint64_t offset = 0; offset < size && offsets.size() < max_samples;) {
        const lu::Store::Run run = store.run_at(offset);
        if (run.allocated) offsets.push_back(offset);
        offset += std::min(run.bytes, size - offset);
    }
    for (const std::uint64_t offset : offsets) {
        base::ByteVector bytes(std::min(sample_bytes, size - offset));
        if (const auto read = lu::unless_fault(store.read(offset, bytes), "read the new store"); !read)
            return read.error();
        if (!base::all_zero(bytes)) return true;
    }
    return false;
}

bool peer_may_still_write(const Addition& addition, const lu::Record& marked) {
    const LocalNode& local = addition.local;
    return local.paired && !addition.peer_keeps_off && marked.owner.kernel != local.storage->kernel() &&
           !local.exclusion_at(marked.path).lock_excludes_peer(alua::Sharing::unknown);
}

}  // namespace

Result<std::shared_ptr<Destination>> Destination::open(const Addition& addition, const WantedDestination& wanted,
                                                       const lu::Record& source, const std::string& source_meta_file) {
    lu::Storage& storage = *addition.local.storage;
    const auto made = std::make_shared<Destination>(storage, wanted);
    if (!storage.look(wanted.path)) {
        const auto found = storage.find_or_create({wanted.path, source.properties.size_bytes}, {});
        if (!found) return found.error();
        made->was_created_ = found->was_created;
    }
    auto locked = lock_store(storage, wanted.path);
    if (!locked) return locked.error();
    made->locked_ = std::move(*locked);
    lu::Store& store = *made->locked_.store;

    lu::Record record = made->record_for(source);
    record.relocation = lu::Relocation{lu::Relocation::Stage::filling, base::random_id(), source_meta_file};
    made->meta_file_ = meta_file_of(record, made->locked_.seen);
    Result<void> ready = made->check_may_fill(addition, record);
    if (ready) ready = store.grow(record.store_bytes());
    if (ready) ready = lu::unless_fault(store.drop_cache(), "use the new store");
    if (ready) ready = set_direct(store, record);
    if (!ready) return ready.error();

    made->marked_ = std::move(record);
    return made;
}

Result<void> Destination::mark() {
    const auto before = lu::load_record(storage_, meta_file_);
    const bool is_new = storage_.meta_file_at(meta_file_) == lu::MetaPresence::none && !before;
    if (auto marked = lu::create_metadata(storage_, meta_file_, marked_); !marked) return marked;
    has_made_metadata_ = is_new;
    return {};
}

// The metadata stays with a store that stays, so that the partial copy in it is known for what it is.
Destination::~Destination() {
    if (is_kept_ || !was_created_) return;
    if (has_made_metadata_) storage_.remove_meta(meta_file_);
    locked_.store.reset();
    storage_.remove_unless_locked(wanted_.path, wanted_.path);
}

Result<void> Destination::check_may_fill(const Addition& addition, const lu::Record& record) const {
    const lu::StoreState& seen = locked_.seen;
    if (!seen.why_read_only.empty()) return Error{Errc::data_file, seen.why_read_only};
    if (seen.is_device && seen.size_bytes < record.store_bytes()) {
        return Error{Errc::file_size, fmt::format("{} has only {} bytes, and the disk has {}; name a larger device",
                                                  record.path, seen.size_bytes, record.store_bytes())};
    }
    if (meta_file_ == record.relocation->other_meta_file || record.path == record.relocation->other_meta_file) {
        return Error{Errc::meta_file, "the present store's metadata must stay as it is; name another file"};
    }
    if (const auto held = lu::load_record(storage_, record.path);
        held && (record.path.ends_with(meta_suffix) ||
                 is_same_store(storage_, record.path,
                               held->meta_path.empty() ? held->path + std::string(meta_suffix) : held->meta_path))) {
        return Error{Errc::file_in_use,
                     fmt::format("{} is the metadata of {}; name another store", record.path, held->path)};
    }
    Result<void> is_free = check_shares_no_blocks(storage_, addition.other_lus, record);
    if (is_free && !record.meta_path.empty()) is_free = check_meta_path(storage_, record.meta_path);
    if (is_free) is_free = check_unused(storage_, *locked_.store, record);
    if (!is_free) return is_free;

    const auto old = lu::load_record(storage_, meta_file_);
    if (!old && old.error().code == Errc::newer_format) return old.error();
    // This node may have lost the LU without knowing it yet, and the store may even be the disk by now.
    if (old && old->guid == record.guid && old->owner.epoch > record.owner.epoch) {
        return Error{Errc::file_in_use,
                     fmt::format("a later owner of this disk has used {}; see `stmfadm status`, or name another store",
                                 record.path)};
    }
    if (old && old->relocation && peer_may_still_write(addition, *old)) {
        return Error{
            Errc::busy,
            fmt::format("the peer is not connected, and may not have closed {} after its own move; name another store",
                        record.path)};
    }
    // An earlier move of this LU did not finish filling the store. One that it has left may have been put to other use.
    if (old && old->guid == record.guid && old->relocation) {
        const bool is_unfinished_copy = old->relocation->stage != lu::Relocation::Stage::left;
        if (is_unfinished_copy && lu::same_identity(old->owner.store, seen.identity)) return {};
    } else if (old && !old->relocation && old->owner.disposition != lu::Disposition::deleted) {
        return Error{Errc::file_in_use, fmt::format("{} holds the metadata of logical unit {}, which has not been "
                                                    "deleted; name another store, or remove that metadata",
                                                    meta_file_, old->guid.text())};
    }
    if (was_created_ || wanted_.overwrites) return {};
    const Result<bool> has_data = holds_data(*locked_.store, seen.size_bytes);
    if (!has_data) return has_data.error();
    if (!*has_data) return {};
    return Error{
        Errc::exists,
        fmt::format("{} holds data; name a new file or a blank device, or add --overwrite to destroy that data",
                    record.path)};
}

lu::Record Destination::record_for(lu::Record source) const {
    lu::Properties& properties = source.properties;
    if (properties.alias == source.path || properties.alias == source.meta_path) properties.alias = wanted_.path;
    source.path = wanted_.path;
    source.meta_path = wanted_.meta_path;
    source.data_offset.reset();
    source.set_abilities(abilities_of(*locked_.store, {}));
    source.owner.lock_token = locked_.token;
    source.owner.store = locked_.seen.identity;
    source.owner.store_bytes = locked_.seen.size_bytes;
    return source;
}

// A device cannot tell where its holes are, so long stretches of zeros count as holes too.
Result<void> Destination::write(std::uint64_t offset, base::Bytes bytes, bool is_first) const {
    constexpr std::size_t least_hole_bytes = 64U << 10;
    const auto is_hole_at = [&](std::size_t at) {
        return base::all_zero(bytes.subspan(at, std::min(least_hole_bytes, bytes.size() - at)));
    };
    for (std::size_t start = 0, end = 0; start < bytes.size(); start = end) {
        const bool is_hole = is_hole_at(start);
        do {
            end = std::min(end + least_hole_bytes, bytes.size());
        } while (end < bytes.size() && is_hole_at(end) == is_hole);
        Result<void> written = is_hole
                                   ? write_zeros({offset + start, end - start}, is_first)
                                   : lu::unless_fault(store()->write(offset + start, bytes.subspan(start, end - start)),
                                                      "write the new store");
        if (!written) return written;
        if (!is_hole) end_of_writes_ = std::max(end_of_writes_.load(), offset + end);
    }
    return {};
}

Result<void> Destination::write_zeros(lu::Extent extent, bool is_first) const {
    if (is_first && was_created_) return {};
    return lu::unless_fault(store()->discard(extent.offset, extent.bytes), "write the new store");
}

Result<void> Destination::flush() const { return lu::unless_fault(store()->flush(), "flush the new store"); }

Result<void> Destination::check_is_in_place() const {
    const auto seen = storage_.look(wanted_.path);
    const bool is_same = seen && seen->identity == locked_.seen.identity && store()->path_if_deleted().empty();
    if (is_same && seen->size_bytes >= std::max(locked_.seen.size_bytes, end_of_writes_.load())) return {};
    return Error{
        Errc::data_file,
        fmt::format("{} has been removed, replaced or cut short during the move, or cannot be reached; try again",
                    wanted_.path)};
}

Result<void> Destination::save(const lu::Record& record) const {
    return lu::save_record(storage_, meta_file_, record, store().get());
}

}  // namespace stmf
