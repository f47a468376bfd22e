#pragma once

#include <cerrno>
#include <string>
#include <vector>

#include "lu/store/snapshots.hpp"
#include "lu/store/store.hpp"
#include "lu/store/traits.hpp"

namespace lu {

// What one kind of storage can do. Code outside the storage asks this, and never which kind it is.
struct Capabilities {
    // The storage itself refuses the writes of all but the lock's holder, whichever machine they are on.
    bool enforces_locks = false;
    // StoreState::holder_is_silent is reported for every store, so a standby can notice an owner that is stuck.
    bool reports_silent_holder = false;
    // A path may lead to a block device, which can have many names.
    bool has_block_devices = true;
    // Storage::fingerprint works. Otherwise a standby must examine its stores in full from time to time.
    bool has_fingerprints = true;
    // Someone may change a store's settings while it is open, such that no node would open it again.
    bool settings_may_change = false;
    // Opening a store starts a client of a cluster, so only a few stores should move at a time.
    bool is_slow_to_open = false;
    // The store is in a volume, so the standby cannot open it or its metadata.
    bool is_reached_by_one_node = false;
};

// What can be learnt of a backing store without locking it.
struct StoreState {
    // This is the same for one store from any machine, and differs for a copy of the store.
    std::string identity;
    std::uint64_t size_bytes = 0;
    bool is_device = false;
    bool locked = false;
    std::uint64_t lock_token = 0;  // This is 0 if the lock is not one of ours.
    std::string usual_meta_path;
    // A store that grows by being written may be shorter than its disk.
    bool grows_by_writing = true;
    // The lock's holder does not answer the storage, which has cut it off, or would do so for Storage::open.
    bool holder_is_silent = false;
    // A server gives the lock away if its holder falls silent.
    bool lock_may_expire = false;
    // This gives the cause and the cure, and is empty if this node can write to the store.
    std::string why_read_only;
    // The usual place for the metadata is in this node's state directory, as for a device outside any volume.
    bool usual_meta_is_private = false;
};

// What is worth asking a store only when it becomes a logical unit.
struct Inspection {
    Geometry geometry;
    // The size of the blocks in which the store's contents are laid out, by its sectors or its partition table.
    std::uint32_t sector_bytes = 512;
    std::string image_format;  // This is qemu-img's name for the format, if the store holds one that is not raw.
    std::string compressor;    // This names the program that has compressed the file, if one has.
};

// Bytes that a path leads to, in the lowest file or device under it that this machine can see.
struct Region {
    std::string root;         // This names that file or device within this machine.
    std::uint64_t inode = 0;  // This is 0 unless the root is a file.
    std::uint64_t begin = 0;
    std::uint64_t end = UINT64_MAX;
    bool is_whole = true;  // If this is false, the path leads to only some of the bytes, not known which.

    // Two logical volumes lie in one physical volume, and share nothing.
    bool overlaps(const Region& other) const {
        return root == other.root && begin < other.end && other.begin < end && (is_whole || other.is_whole);
    }
};

// What a path leads to, in few enough system calls to be asked of every store every few seconds.
struct Fingerprint {
    std::uint64_t value = 0;   // It changes if the path leads elsewhere, or the size or permissions change.
    std::uint64_t device = 0;  // Files on the same device fail together.
    bool is_readable = true;
    bool is_file = false;
};

// How much space a store has and takes. Whatever its storage cannot tell cheaply is unset.
struct Usage {
    std::optional<std::uint64_t> store_bytes;
    std::optional<std::uint64_t> allocated_bytes;
    // These are of the file system that holds the store.
    std::optional<std::uint64_t> free_bytes;
    std::uint64_t total_bytes = 0;
    // Even an allocated block may need new space when it is written. This is found out only if space is short.
    bool copies_on_write = false;

    bool is_short_of_space() const { return free_bytes && *free_bytes < total_bytes / 10; }
    // Whether space is short, and writes to a disk of this size could use it up.
    bool is_nearly_full(std::uint64_t disk_bytes) const {
        const std::uint64_t safe_bytes = copies_on_write ? 0 : allocated_bytes.value_or(0);
        return is_short_of_space() && safe_bytes + *free_bytes < disk_bytes;
    }
};

enum class Use : std::uint8_t { store, metadata };

// The identity of a block device that says nothing of itself.
constexpr std::string_view nameless_device = "device";

inline bool names_device(std::string_view identity) {
    return identity.starts_with(nameless_device) && identity != nameless_device;
}

// The part of an identity that follows a comma counts only if both have it, since not every kernel reports it.
inline bool same_identity(std::string_view one, std::string_view other) {
    if (one.size() > other.size()) std::swap(one, other);
    return other.starts_with(one) && (one.size() == other.size() || other[one.size()] == ',');
}

// A small file or device that holds metadata. The calls return 0 or an errno value.
class MetaFile {
public:
    virtual ~MetaFile() = default;
    // Reads past any cache that another machine's write would leave stale. Bytes beyond the end read as zeros.
    virtual int read(std::uint64_t offset, base::MutableBytes into) = 0;
    // This may return what the file held at any moment since the last read() of any part of it, on this machine.
    virtual int read_cached(std::uint64_t offset, base::MutableBytes into) { return read(offset, into); }
    virtual int write_durably(std::uint64_t offset, base::Bytes bytes) = 0;
    // Makes durable what a process that was killed has left in this machine's cache.
    virtual int flush() { return 0; }
};

// A store that `share` is to use, and to create if it is missing.
struct WantedStore {
    std::string path;
    std::uint64_t size_bytes = 0;  // If this is 0, the store must exist.
    std::string usual_meta_path;   // This is empty if the metadata is to be kept elsewhere.
};

// The store of an LU that the node already has.
struct KnownStore {
    std::string path;
    std::string identity;
};

struct FoundStore {
    bool was_created = false;
    std::optional<std::size_t> known_as;  // This is the place of the same store among the known ones.
};

// A loop device that is mounted, or is part of another device. It can write past a store's lock and its claim.
struct LoopInUse {
    std::string user;  // This is a clause, such as "/dev/loop0 is mounted on /srv".
    std::vector<std::string> file_identities;

    bool operator==(const LoopInUse&) const = default;
};

// A direct write needs no flush, but ZFS and some others put it into their cache.
enum class MarkerWrite : std::uint8_t { direct, synchronous };

enum class MetaPresence : std::uint8_t { none, empty_file, something };

// The stores of one kind that a node can reach. A new kind needs a Storage, a Store, a MetaFile, and a route in
// rbd/routing.cpp. If it keeps two writers apart in a new way, it needs an alua::Exclusion too.
// Every call may block, except capabilities() and kernel().
class Storage {
public:
    enum class Open : std::uint8_t { read, write, create };

    virtual ~Storage() = default;

    virtual Capabilities capabilities(const std::string& /*path*/) const { return {}; }
    // Returns a name for the running kernel, which changes at each boot.
    virtual const std::string& kernel() const = 0;

    virtual base::Result<StoreState> look(const std::string& path) = 0;
    // This is look() for when the link to the lock's holder has just closed. It gives the holder less time to answer.
    virtual base::Result<StoreState> look_after_close(const std::string& path) { return look(path); }
    // Returns StoreState::holder_is_silent, perhaps at less cost than look() does.
    virtual bool holder_is_silent(const std::string& path) {
        const auto seen = look(path);
        return seen && seen->holder_is_silent;
    }
    // With `reads`, and for a block device, it also reads a block past the cache. A write changes the value only for
    // metadata.
    virtual Fingerprint fingerprint(const std::string& /*path*/, Use /*use*/, bool /*reads*/) { return {}; }

    virtual Usage usage(const std::string& path) {
        const auto seen = look(path);
        return seen ? Usage{seen->size_bytes} : Usage();
    }
    // If the storage makes no snapshots, the error names storage that does.
    virtual base::Result<std::unique_ptr<Snapshots>> snapshots_of(const std::string& path) {
        return makes_no_snapshots(path);
    }

    // The next three cost far more than look(), and find nothing if the store cannot be opened.
    virtual Inspection inspect(const std::string& /*path*/) { return {}; }
    virtual std::vector<Region> regions_of(const std::string& /*path*/) { return {}; }
    // Returns a clause that says who uses the store's bytes through a loop device or the file behind one.
    virtual std::string indirect_user_of(const std::string& /*path*/) { return ""; }
    // This opens no device, so it cannot get in the way of a mount.
    virtual std::vector<LoopInUse> loops_in_use() { return {}; }

    // Takes the write lock, or fails with Errc::file_in_use. `token` is from 1 to max_lock_token.
    virtual base::Result<std::shared_ptr<Store>> open(const std::string& path, std::uint64_t token) = 0;

    // Creates the store if it is missing, and otherwise looks for it among `known`, whatever name leads to it.
    virtual base::Result<FoundStore> find_or_create(const WantedStore& wanted, std::span<const KnownStore> /*known*/) {
        return base::Error{base::Errc::data_file, wanted.path + " is on storage where nothing can be created"};
    }
    // Removes `victim`, which is the store at `path` or its metadata, unless someone holds the store's lock.
    virtual void remove_unless_locked(const std::string& /*path*/, const std::string& /*victim*/) {}

    // Fails with Errc::not_found if the metadata is missing, and is not to be created.
    virtual base::Result<std::unique_ptr<MetaFile>> open_meta(const std::string& path, Open how) = 0;
    virtual void remove_meta(const std::string& path) = 0;
    // Storage that keeps the metadata inside the store has no such file, and answers `none`.
    virtual MetaPresence meta_file_at(const std::string& /*path*/) { return MetaPresence::none; }
    // Returns where this node can keep the metadata of a store beside which it cannot write, or "" if nowhere.
    virtual std::string spare_meta_path(const std::string& /*path*/) const { return ""; }

    // Writes one block of a file to the storage under its file system. Returns 0 or an errno value.
    virtual int write_marker(const std::string& /*path*/, MarkerWrite /*how*/) { return ENOTSUP; }
};

constexpr std::uint64_t max_lock_token = (1ULL << 60) - 1;

}  // namespace lu
