#include "lu/metadata.hpp"

#include <fmt/core.h>

#include "base/crc32c.hpp"
#include "base/log.hpp"

namespace lu {
namespace {

using base::Errc;
using base::Error;

constexpr std::string_view magic = "TWINSTAR";
constexpr std::size_t header_bytes = 32;
constexpr std::size_t checksum_at = 28;
constexpr std::size_t page_bytes = 4096;
// This much of each slot is written at creation, so that a takeover or a few registrations need no new space on a full
// file system.
constexpr std::size_t reserved_bytes = 16U << 10;
// Each node writes its own heartbeat, so the two must not share a page, even a large one.
constexpr std::size_t heartbeat_spacing = 64U << 10;
constexpr std::size_t file_bytes = 2 * slot_bytes + 2 * heartbeat_spacing;

constexpr std::uint64_t slot_offset(std::size_t slot) { return slot * slot_bytes; }
constexpr std::uint64_t heartbeat_offset(std::uint8_t node) { return 2 * slot_bytes + node * heartbeat_spacing; }
constexpr std::uint64_t lock_offset(std::uint8_t node) { return heartbeat_offset(node) + page_bytes; }

// These bytes start a node's metadata lock page. They are part of the stored format.
constexpr std::string_view lock_magic = "TWINSBID";
constexpr std::size_t lock_kernel_at = 16;
constexpr std::size_t lock_bytes = 64;

struct Slot {
    enum class State : std::uint8_t { blank, foreign, torn, newer, intact };

    State state = State::blank;
    std::uint64_t stated_sequence = 0;  // This is the sequence number in the header, even of a torn slot.
    std::string text;
    Record record;  // Only the newest slot's text is decoded.
};
using Slots = std::array<Slot, 2>;

Error io_error(std::string_view verb, const std::string& path, int number) {
    const bool full = number == ENOSPC || number == EDQUOT;
    return {full ? Errc::no_space : Errc::meta_file,
            fmt::format("cannot {} {}: {}; {}", verb, path, base::describe_errno(number),
                        full ? "free some space there" : "check the storage that holds it")};
}

std::uint32_t checksum_of(base::Bytes slot, std::size_t length) {
    return base::crc32c(slot.subspan(header_bytes, length), base::crc32c(slot.first(checksum_at)));
}

int read_slot(MetaFile& file, std::size_t number, bool is_cached, Slot& slot) {
    base::ByteVector bytes(page_bytes);
    const std::uint64_t offset = slot_offset(number);
    if (const int failure = is_cached ? file.read_cached(offset, bytes) : file.read(offset, bytes); failure != 0) {
        return failure;
    }
    if (!base::text_of(bytes).starts_with(magic)) {
        slot.state = base::all_zero(bytes) ? Slot::State::blank : Slot::State::foreign;
        return 0;
    }
    slot.state = Slot::State::torn;
    slot.stated_sequence = base::be64(bytes, 16);
    const std::size_t length = base::be32(bytes, 12);
    if (length > slot_bytes - header_bytes) return 0;
    if (header_bytes + length > bytes.size()) {
        bytes.resize(header_bytes + length);
        if (const int failure = file.read_cached(offset, bytes); failure != 0) return failure;
    }
    if (checksum_of(bytes, length) != base::be32(bytes, checksum_at)) return 0;
    slot.state = base::be32(bytes, 8) > last_record_format ? Slot::State::newer : Slot::State::intact;
    slot.text = base::text_of(bytes).substr(header_bytes, length);
    return 0;
}

bool any_is(const Slots& slots, Slot::State state) { return slots[0].state == state || slots[1].state == state; }

std::size_t newest_of(const Slots& slots) {
    if (slots[1].state != Slot::State::intact) return 0;
    return slots[0].state == Slot::State::intact && slots[0].stated_sequence >= slots[1].stated_sequence ? 0 : 1;
}

// A slot whose text is no record counts as torn, and the other one is then the newest.
void decode_newest(Slots& slots, const Record* likely) {
    while (any_is(slots, Slot::State::intact)) {
        Slot& slot = slots[newest_of(slots)];
        if (auto record = decode_record(slot.text, likely)) {
            slot.record = std::move(*record);
            return;
        }
        slot.state = Slot::State::torn;
    }
}

base::Result<Slots> read_slots(MetaFile& file, const std::string& path, Foreknowledge known = {}) {
    Slots slots;
    for (std::size_t number = 0; number < slots.size(); ++number) {
        // The first read makes the cache new enough for both slots.
        if (const int failure = read_slot(file, number, known.is_cached || number > 0, slots[number]); failure != 0) {
            return io_error("read", path, failure);
        }
    }
    if (any_is(slots, Slot::State::newer)) {
        return Error{Errc::newer_format, fmt::format("{} was written by a newer Twinstar; upgrade this node", path)};
    }
    decode_newest(slots, known.likely);
    return slots;
}

// Returns true if creation was interrupted during its first write, which goes to slot 1.
bool is_unfinished(const Slots& slots) {
    return slots[0].state == Slot::State::blank && slots[1].state == Slot::State::torn && slots[1].stated_sequence == 1;
}

base::Result<void> write_slot(MetaFile& file, const std::string& path, std::size_t number, const Record& record,
                              std::size_t min_bytes) {
    const std::string text = encode(record);
    if (text.size() > slot_bytes - header_bytes) return io_error("write", path, ENOSPC);
    base::Writer slot;
    slot.text(magic).u32(record.format()).u32(text.size()).u64(record.sequence).zeros(8).text(text);
    base::put32(slot.view(), checksum_at, checksum_of(slot.view(), text.size()));
    slot.zeros(std::max(min_bytes, (slot.size() + page_bytes - 1) / page_bytes * page_bytes) - slot.size());
    if (const int failure = file.write_durably(slot_offset(number), slot.view()); failure != 0) {
        return io_error("write", path, failure);
    }
    return {};
}

Error just_changed(const std::string& path) {
    return {Errc::busy, fmt::format("the other node has just changed {}; try again", path)};
}

base::Result<void> check_holds_nothing_else(MetaFile& file, const std::string& path, const Slots& slots) {
    if (any_is(slots, Slot::State::intact) || any_is(slots, Slot::State::torn)) return {};
    base::ByteVector all(file_bytes);
    if (const int failure = file.read(0, all); failure != 0) return io_error("read", path, failure);
    for (const std::uint64_t offset : {lock_offset(0), lock_offset(1)}) {
        const base::MutableBytes lock = std::span(all).subspan(offset, lock_bytes);
        if (base::text_of(lock).starts_with(lock_magic)) std::fill(lock.begin(), lock.end(), 0);
    }
    if (base::all_zero(all)) return {};
    if (base::text_of(all).substr(slot_offset(1)).starts_with(magic) || base::text_of(all).starts_with(magic))
        return just_changed(path);
    return Error{Errc::meta_file, fmt::format("{} holds something other than Twinstar metadata; move it away, or name "
                                              "another file with -p meta=PATH",
                                              path)};
}

base::ByteVector lock_page(std::uint64_t sequence, std::string_view kernel) {
    base::Writer page;
    page.text(lock_magic).u64(sequence).text(kernel.substr(0, lock_bytes - lock_kernel_at));
    return page.zeros(page_bytes - page.size()).take();
}

void clear_lock(MetaFile& file, const MetadataLocker& locker, const std::string& kernel) {
    static_cast<void>(file.write_durably(lock_offset(locker.node), lock_page(0, kernel)));
}

// Each node writes its own lock page before it reads the other's, so at least one of them sees both. A lock is held
// until a record with its sequence number is saved.
base::Result<void> place_lock(MetaFile& file, const std::string& path, std::uint64_t sequence,
                              const MetadataLocker& locker, const std::string& kernel) {
    const base::ByteVector own = lock_page(sequence, kernel);
    if (const int failure = file.write_durably(lock_offset(locker.node), own); failure != 0) {
        return io_error("write", path, failure);
    }
    base::ByteVector other(page_bytes);
    if (const int failure = file.read(lock_offset(locker.node == 0 ? 1 : 0), other); failure != 0) {
        return io_error("read", path, failure);
    }
    const auto slots = read_slots(file, path);
    if (!slots) return slots.error();
    const std::uint64_t saved = (*slots)[newest_of(*slots)].record.sequence;
    // A lock page written under this same kernel is ignored: we hold the store's lock, so its writer has given up.
    const bool is_local = std::equal(own.begin() + lock_kernel_at, own.end(), other.begin() + lock_kernel_at);
    const bool other_has_lock =
        base::text_of(other).starts_with(lock_magic) && base::be64(other, 8) > saved && !is_local;
    if (saved < sequence && (!other_has_lock || locker.force)) return {};
    clear_lock(file, locker, kernel);
    if (saved >= sequence) return just_changed(path);
    return Error{Errc::busy,
                 fmt::format("the other node is taking {} at this moment, or stopped while it did; try again, "
                             "or run the command there. Once you know that it is down, {}",
                             path, saved == 0 ? "empty that file" : "run import-lu --force")};
}

// Takes every step of creation that can fail while the file might still belong to the other node.
base::Result<Slots> prepare(MetaFile& file, const std::string& path, std::uint64_t sequence,
                            const std::optional<MetadataLocker>& locker, const std::string& kernel) {
    auto slots = read_slots(file, path);
    if (!slots) return slots;
    if (const auto usable = check_holds_nothing_else(file, path, *slots); !usable) return usable.error();
    // A page near the end is written first, so that a device that is too small is found out before anything is changed.
    if (const int failure = file.write_durably(heartbeat_offset(1), base::ByteVector(page_bytes)); failure != 0) {
        return io_error("write", path, failure);
    }
    if (!locker) return slots;
    const auto locked = place_lock(file, path, sequence, *locker, kernel);
    return locked ? std::move(slots) : locked.error();
}

base::Result<void> format(MetaFile& file, const std::string& path, const Record& record, const Slots& slots) {
    const std::size_t newest = newest_of(slots);
    if (auto first = write_slot(file, path, 1 - newest, record, reserved_bytes); !first) return first;
    if (auto second = write_slot(file, path, newest, record, reserved_bytes); !second) return second;
    // The heartbeat and lock pages are written now, so that they need no new space later. Wiping the lock pages is
    // safe, because saving the record has ended any metadata lock.
    int failure = file.write_durably(heartbeat_offset(0), base::ByteVector(2 * page_bytes));
    if (failure == 0) failure = file.write_durably(lock_offset(1), base::ByteVector(page_bytes));
    if (failure != 0) return io_error("write", path, failure);
    return {};
}

}  // namespace

base::Result<Record> load_record(Storage& storage, const std::string& path, const Record* likely) {
    const auto file = storage.open_meta(path, Storage::Open::read);
    if (!file) return file.error();
    auto slots = read_slots(**file, path, {likely});
    if (!slots) return slots.error();
    if (any_is(*slots, Slot::State::intact)) return std::move((*slots)[newest_of(*slots)].record);
    if (is_unfinished(*slots) || (!any_is(*slots, Slot::State::torn) && !any_is(*slots, Slot::State::foreign))) {
        return Error{Errc::not_found, fmt::format("{} holds no metadata", path)};
    }
    return Error{Errc::damaged,
                 fmt::format("both copies of the metadata in {} are damaged, though the data is untouched; "
                             "restore it, or remove it and run create-lu with the old guid, blk and size",
                             path)};
}

base::Result<void> save_record(Storage& storage, const std::string& path, const Record& record, Store* held,
                               Foreknowledge known) {
    const auto file = storage.open_meta(path, Storage::Open::write);
    if (!file) return file.error();
    const auto slots = read_slots(**file, path, known);
    if (!slots) return slots.error();
    const std::size_t newest = newest_of(*slots);
    const Slot& last = (*slots)[newest];
    // Where locks do not reach both nodes, this check is how a node finds out that the other took the LU by force.
    if (last.state == Slot::State::intact &&
        (last.record.guid != record.guid || last.record.owner.epoch > record.owner.epoch)) {
        return Error{Errc::busy, fmt::format("another node has claimed {}; see `stmfadm status` on both", path)};
    }
    if (RevocableLock* lock = held != nullptr ? held->revocable_lock() : nullptr; lock && !lock->still_locked()) {
        return Error{Errc::meta_file, fmt::format("the lock on {} may have run out, so its metadata is left as it is; "
                                                  "run takeover on the other node, or restart stmfd",
                                                  record.path)};
    }
    auto saved = write_slot(**file, path, 1 - newest, record, page_bytes);
    if (saved && (*slots)[1 - newest].state != Slot::State::intact) {
        base::log::warning("one copy of the metadata in {} was damaged, and has been replaced", path);
    }
    // A change whose flush failed may have reached the disk all the same, and would take effect under the next owner.
    // So the last record is written over it. Two marks stay, since they are true even so. The peer may already have
    // acted on that of a clean stop, and the slot may by now hold the peer's own record.
    const bool marks_clean_stop = record.owner.stopped_cleanly && !last.record.owner.stopped_cleanly;
    const bool is_refused_change = !saved && last.state == Slot::State::intact &&
                                   last.record.owner.epoch == record.owner.epoch &&
                                   record.owner.disposition != Disposition::lost_writes && !marks_clean_stop;
    if (is_refused_change) static_cast<void>(write_slot(**file, path, 1 - newest, last.record, page_bytes));
    return saved;
}

base::Result<void> create_metadata(Storage& storage, const std::string& path, const Record& record,
                                   const std::optional<MetadataLocker>& locker) {
    const auto before = storage.open_meta(path, Storage::Open::read);
    const bool is_new = !before && before.error().code == Errc::not_found;
    const auto file = storage.open_meta(path, Storage::Open::create);
    const auto slots = file ? prepare(**file, path, record.sequence, locker, storage.kernel()) : file.error();
    auto made = slots ? format(**file, path, record, *slots) : slots.error();
    if (!made && is_new && (slots || !locker)) storage.remove_meta(path);
    return made;
}

base::Result<void> lock_metadata(Storage& storage, const std::string& path, std::uint64_t sequence,
                                 const MetadataLocker& locker) {
    const auto file = storage.open_meta(path, Storage::Open::write);
    return file ? place_lock(**file, path, sequence, locker, storage.kernel()) : file.error();
}

void unlock_metadata(Storage& storage, const std::string& path, const MetadataLocker& locker) {
    if (const auto file = storage.open_meta(path, Storage::Open::write)) clear_lock(**file, locker, storage.kernel());
}

bool write_heartbeat(Storage& storage, const std::string& path, std::uint8_t node, std::uint64_t heartbeat) {
    const auto file = storage.open_meta(path, Storage::Open::write);
    // A newer format may keep something else at the heartbeat's offset, so the slots are checked first.
    return file && read_slots(**file, path) &&
           (*file)->write_durably(heartbeat_offset(node), base::Writer().u64(heartbeat).zeros(page_bytes - 8).view()) ==
               0;
}

std::optional<std::uint64_t> read_heartbeat(Storage& storage, const std::string& path, std::uint8_t node) {
    const auto file = storage.open_meta(path, Storage::Open::read);
    std::array<std::uint8_t, 8> bytes{};
    if (!file || (*file)->read(heartbeat_offset(node), bytes) != 0) return std::nullopt;
    return base::be64(bytes, 0);
}

}  // namespace lu
