#pragma once

#include <memory>
#include <nlohmann/json_fwd.hpp>

#include "base/guid.hpp"
#include "lu/properties.hpp"
#include "lu/reservations.hpp"
#include "lu/store/traits.hpp"

namespace lu {

// Modes holds the mode page fields that a host can change.
struct Modes {
    std::optional<bool> write_cache;  // If this is unset, the operator's setting applies.
    bool descriptor_sense = false;
    bool software_write_protect = false;

    bool operator==(const Modes&) const = default;
};

// A Disposition says how the last owner left the logical unit.
enum class Disposition : std::uint8_t {
    serving,   // The owner was serving the LU or handing it over. The peer may take it if it has proof.
    released,  // The operator ran `standby-lu`, and only the operator can move the LU now.
    deleted,
    lost_writes,  // A flush failed with acknowledged writes in the cache. Nothing but the operator activates it again.
};

// Owner describes the node that last activated the logical unit.
struct Owner {
    std::uint64_t instance = 0;  // This identifies the node's state directory.
    std::uint8_t node = 0;
    bool paired = false;
    std::uint64_t epoch = 0;  // The epoch rises with each activation.
    Disposition disposition = Disposition::serving;
    std::uint64_t lock_token = 0;   // The token shows in the store's lock, so that the peer can tell whose lock it is.
    std::string kernel;             // This is the owner's boot id. Within one kernel, locks are certain to reach.
    std::string store;              // This identity tells the backing store from another at the same path.
    std::uint64_t store_bytes = 0;  // The store's length is kept so that truncation is noticed.
    // This is set if the owner flushed and closed the store as its daemon stopped. It will then take the LU again only
    // with fresh proof.
    std::optional<bool> stopped_cleanly;
    // This is when the owner began to serve the LU, in Unix seconds. The first release leaves it out.
    std::optional<std::uint64_t> since;
    // In a joined pair, this is the instance of the owner's peer. A node that has been replaced learns so from it.
    std::optional<std::uint64_t> peer;

    bool has_let_go() const { return disposition == Disposition::released || disposition == Disposition::deleted; }
    bool operator==(const Owner&) const = default;
};

// A Relocation marks the metadata of a store that `move-lu` is filling, or has left. Only metadata holds one, and never
// a node's copy of the record. stmf/store/relocation.hpp says which store is then the disk.
struct Relocation {
    enum class Stage : std::uint8_t { filling, filled, left };

    Stage stage = Stage::filling;
    std::uint64_t id = 0;
    std::string other_meta_file;  // This is the metadata of the store at the other end of the move.

    bool operator==(const Relocation&) const = default;
};

// Metadata is written in the lowest format version that holds it, so that an earlier release can still open it.
constexpr unsigned last_record_format = 2;

constexpr std::uint64_t max_data_offset = 1U << 30;

// A Record holds everything about a logical unit but its data. The metadata stores it, and the standby keeps a copy.
struct Record {
    base::Guid guid;
    std::uint64_t sequence = 0;  // The sequence number rises with each save.
    std::string path;            // This is the backing store's path, as typed.
    std::string meta_path;       // This is the metadata's path as typed, or empty if it is in its usual place.
    Properties properties;
    Modes modes;
    Modes saved_modes;
    Reservations reservations;
    Owner owner;
    // This is the offset of block 0 in the store. It is set only for a disk that COMSTAR made with its header in front.
    std::optional<std::uint64_t> data_offset;
    // This is unset for an LU from a release that did not ask stores for their geometry. Such an LU keeps the default
    // geometry, which its hosts already know.
    std::optional<Geometry> geometry;
    // These are the store's abilities as the owner last found them. If unset, they are the defaults.
    std::optional<Abilities> abilities;
    std::optional<Relocation> relocation;
    // While this is set, the store is partly rolled back to that snapshot. Whoever opens it finishes the job.
    std::optional<std::string> unfinished_rollback;

    unsigned format() const {
        const bool has_limits = properties.max_iops || properties.max_bytes_per_second;
        return properties.designators || has_limits || relocation || unfinished_rollback ? 2 : 1;
    }
    Abilities store_abilities() const { return abilities.value_or(Abilities()); }
    void set_abilities(const Abilities& now) { abilities = now == Abilities() ? std::nullopt : std::optional(now); }
    bool write_protected() const { return properties.write_protect || store_abilities().read_only; }
    bool write_cache_allowed() const { return !properties.write_cache_disabled.value_or(owner.paired); }
    bool write_cache() const { return write_cache_allowed() && modes.write_cache.value_or(true); }
    std::uint64_t blocks() const { return properties.size_bytes / properties.block_bytes; }
    std::uint64_t store_bytes() const { return data_offset.value_or(0) + properties.size_bytes; }
    bool operator==(const Record&) const = default;
};

using RecordPtr = std::shared_ptr<const Record>;

// These throw nlohmann::json::exception on a wrong shape or an impossible value.
void to_json(nlohmann::json& json, const Record& record);
void from_json(const nlohmann::json& json, Record& record);

std::string encode(const Record& record);
base::Result<Record> decode_record(std::string_view text);
// This is much faster if the text turns out to be that of the `likely` record, which may be null.
base::Result<Record> decode_record(std::string_view text, const Record* likely);

}  // namespace lu
