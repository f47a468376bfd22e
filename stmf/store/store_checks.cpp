#include "stmf/store/store_checks.hpp"

#include <fmt/core.h>

#include "lu/device/layers.hpp"
#include "lu/file/access.hpp"
#include "lu/metadata.hpp"

namespace stmf {
namespace {

using base::Errc;
using base::Error;

// Compares the store or the metadata of an LU that is being added with the paths of other LUs.
class NewPath {
public:
    NewPath(lu::Storage& storage, const std::string& path) : storage_(storage), regions_(storage.regions_of(path)) {
        bool is_device = false;
        for (const lu::Region& region : regions_) {
            is_device |= region.inode == 0;
            if (region.inode != 0) files_.push_back(lu::file_identity(region.inode));
        }
        may_be_metadata_ = is_device || (!regions_.empty() && lu::load_record(storage, path));
    }

    bool overlaps(const std::string& path) const { return lu::overlap(regions_, storage_.regions_of(path)); }

    // There may be thousands of other files, and some on storage that hangs, so their identities rule most out.
    bool overlaps_store_of(const LuIndex::Keys& unit) const {
        const auto is_it = [&](const std::string& file) { return lu::same_identity(file, unit.store); };
        const bool may_overlap =
            unit.store.starts_with(lu::nameless_device) || std::any_of(files_.begin(), files_.end(), is_it);
        return !regions_.empty() && may_overlap && overlaps(unit.path);
    }

    bool overlaps_metadata_of(const LuIndex::Keys& unit) const {
        return may_be_metadata_ && !unit.meta_path.empty() && overlaps(unit.meta_path);
    }

private:
    lu::Storage& storage_;
    std::vector<lu::Region> regions_;
    std::vector<std::string> files_;  // These are the identities of the regions that are files.
    bool may_be_metadata_ = false;
};

base::Result<void> check_apart_from_others(lu::Storage& storage, const GuidMap<LuIndex::Keys>& other_lus,
                                           const std::string& path, Errc code) {
    const NewPath new_path(storage, path);
    for (const auto& [guid, unit] : other_lus) {
        const bool is_store = new_path.overlaps_store_of(unit);
        if (!is_store && !new_path.overlaps_metadata_of(unit)) continue;
        return Error{code, fmt::format("{} leads to the same blocks as {}, which is already {} logical unit {}; use "
                                       "that, or delete it first",
                                       path, is_store ? unit.path : unit.meta_path,
                                       is_store ? "served as" : "the metadata of", guid.text())};
    }
    return {};
}

// The file is about to be written, so it does no harm to make it here.
bool can_write_metadata(lu::Storage& storage, const std::string& path) {
    return static_cast<bool>(storage.open_meta(path, lu::Storage::Open::create));
}

}  // namespace

base::Result<void> check_shares_no_blocks(lu::Storage& storage, const GuidMap<LuIndex::Keys>& other_lus,
                                          const lu::Record& record) {
    auto apart = check_apart_from_others(storage, other_lus, record.path, Errc::file_in_use);
    if (!apart || record.meta_path.empty()) return apart;
    if (NewPath(storage, record.path).overlaps(record.meta_path)) {
        return Error{Errc::meta_file, fmt::format("{} leads to the same blocks as {}; keep the metadata elsewhere",
                                                  record.meta_path, record.path)};
    }
    return check_apart_from_others(storage, other_lus, record.meta_path, Errc::meta_file);
}

base::Result<void> check_unused(lu::Storage& storage, lu::Store& store, const lu::Record& record) {
    const auto access = store.access();
    if (!access) return {};
    if (!record.meta_path.empty()) access->claim_metadata(record.meta_path);
    std::string user = access->state().other_user;
    if (user.empty() && !access->is_device()) user = storage.indirect_user_of(record.path);
    if (user.empty() && !record.meta_path.empty()) user = storage.indirect_user_of(record.meta_path);
    if (user.empty()) return {};
    return Error{Errc::file_in_use, fmt::format("{}; end that use first, since two writers would ruin the data", user)};
}

base::Result<void> check_meta_path(lu::Storage& storage, const std::string& meta_path) {
    const auto seen = storage.look(meta_path);
    if (!seen) return Error{Errc::meta_file, seen.error().message};
    if (!seen->why_read_only.empty()) return Error{Errc::meta_file, seen->why_read_only};
    if (!seen->locked) return {};
    return Error{Errc::meta_file, fmt::format("{} is a backing store; name an empty file for the metadata", meta_path)};
}

base::Result<void> check_device_holds(const lu::StoreState& seen, const lu::Record& record) {
    if (!seen.is_device || record.store_bytes() <= seen.size_bytes) return {};
    return Error{Errc::file_size, fmt::format("{} has only {} bytes; grow the device, or give a smaller size",
                                              record.path, seen.size_bytes)};
}

base::Result<void> set_direct(lu::Store& store, const lu::Record& record) {
    const lu::Properties& properties = record.properties;
    if (store.set_direct(properties.direct.value_or(false), properties.block_bytes)) return {};
    return Error{Errc::data_file,
                 fmt::format("{} does not take direct I/O in blocks of {} bytes; use direct=false, or a larger blk",
                             record.path, properties.block_bytes)};
}

lu::Abilities abilities_of(const lu::Store& store, const lu::Abilities& known) {
    const auto access = store.access();
    if (!access) return {};
    const lu::Access::State state = access->state();
    return {state.read_only, state.read_only && known.always_read_only, state.unmapping};
}

bool move_metadata_if_needed(const LocalNode& local, const lu::StoreState& seen, lu::Record& record) {
    lu::Storage& storage = *local.storage;
    const bool read_only = !seen.why_read_only.empty();
    // A peer must go on finding the metadata where it has been.
    const bool peer_knows_it = local.paired ? record.sequence != 0 : record.owner.paired && !record.owner.has_let_go();
    if (seen.is_device || peer_knows_it || read_only != record.meta_path.empty()) return false;
    const std::string spare = storage.spare_meta_path(record.path);
    if (spare.empty()) return false;
    if (read_only) {
        if (can_write_metadata(storage, seen.usual_meta_path)) return false;
        record.meta_path = spare;
        return true;
    }
    if (record.meta_path != spare || !can_write_metadata(storage, seen.usual_meta_path)) return false;
    const auto beside = lu::load_record(storage, seen.usual_meta_path);
    const bool is_free = beside ? beside->guid == record.guid && beside->sequence <= record.sequence
                                : beside.error().code == Errc::not_found;
    if (is_free) record.meta_path.clear();
    return is_free;
}

std::optional<lu::Record> load_spare_record(lu::Storage& storage, const std::string& path, const lu::StoreState& seen) {
    const std::string spare = seen.is_device ? "" : storage.spare_meta_path(path);
    if (spare.empty()) return std::nullopt;
    auto record = lu::load_record(storage, spare);
    if (!record || record->path != path || !lu::same_identity(record->owner.store, seen.identity)) return std::nullopt;
    return std::move(*record);
}

}  // namespace stmf
