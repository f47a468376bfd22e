#include "stmf/controller/record_keeper.hpp"

#include <fmt/core.h>

#include <cassert>

#include "stmf/node/node.hpp"
#include "stmf/store/store_checks.hpp"

namespace stmf {
namespace {

using base::Errc;
using base::Error;

constexpr std::chrono::seconds update_limit{10};
constexpr std::chrono::seconds repair_interval{1};

bool has_lost_writes(const lu::Record& record) { return record.owner.disposition == lu::Disposition::lost_writes; }

// Returns what hosts must be told when the record changes under them.
scsi::Notice differences(const lu::Record& before, const lu::Record& after, scsi::Notice notice = {}) {
    const lu::Properties& old = before.properties;
    const lu::Properties& now = after.properties;
    if (old.size_bytes != now.size_bytes) notice.tell_all(scsi::Attention::capacity_changed);
    if (before.write_protected() != after.write_protected() || before.write_cache() != after.write_cache() ||
        before.modes != after.modes) {
        notice.tell_all(scsi::Attention::mode_parameters_changed);
    }
    if (old.alua != now.alua || old.group != now.group || old.management_url != now.management_url ||
        before.store_abilities().unmapping != after.store_abilities().unmapping) {
        notice.tell_all(scsi::Attention::inquiry_changed);
    }
    if (old.preferred_node != now.preferred_node) notice.tell_all(scsi::Attention::access_state_changed);
    return notice;
}

base::Result<void> save_change(lu::Storage& storage, lu::Store& store, const std::string& meta_file,
                               const lu::Record& before, const lu::Record& after) {
    if (after.properties.size_bytes > before.properties.size_bytes) {
        const auto seen = storage.look(after.path);
        if (!seen) return seen.error();
        if (auto fits = check_device_holds(*seen, after); !fits) return fits;
        if (auto grown = store.grow(after.properties.size_bytes); !grown) return grown;
    }
    // Once the cache is said to be off, hosts send no more flushes.
    if (before.write_cache() && !after.write_cache() && store.flush() != lu::Fault::none) {
        return Error{Errc::failed, fmt::format("cannot flush {}; check the storage that holds it", after.path)};
    }
    if (after.properties.direct == before.properties.direct) return lu::save_record(storage, meta_file, after, &store);
    auto saved = set_direct(store, after);
    if (saved) saved = lu::save_record(storage, meta_file, after, &store);
    if (!saved) store.set_direct(before.properties.direct.value_or(false), before.properties.block_bytes);
    return saved;
}

Error not_active() { return {Errc::standby, "it is not active on this node; change it on the node that owns it"}; }

}  // namespace

void RecordKeeper::begin_owning(std::string meta_file) {
    meta_file_ = std::move(meta_file);
    last_sequence_ = record_->sequence;
    is_metadata_in_doubt_ = false;
}

base::Task<base::Result<void>> RecordKeeper::save_again() {
    return update([](lu::Record& record) -> base::Result<void> {
        ++record.sequence;
        return {};
    });
}

void RecordKeeper::doubt_metadata() {
    is_metadata_in_doubt_ = true;
    repair_timer_ = lu_.node().loop().after(repair_interval, [this] {
        if (!is_metadata_in_doubt_ || !lu_.ownership().store_is_open() || lu_.is_retired()) return;
        lu_.unless_retired(save_again()).then([this](const base::Result<void>& saved) {
            if (!saved) doubt_metadata();
        });
    });
}

base::Task<base::Result<void>> RecordKeeper::update(Edit edit) {
    return update_and_notify([edit = std::move(edit)](lu::Change& change) { return edit(change.record); });
}

base::Task<base::Result<void>> RecordKeeper::update_and_notify(std::function<base::Result<void>(lu::Change&)> edit) {
    if (!lu_.is_active()) co_return not_active();
    const LuPtr keep_alive = lu_.shared_from_this();
    const bool is_inside = co_await GateEntry::enter_within(lu_.unit(), lu_.node().loop(), update_limit);
    if (!is_inside) {
        co_return Error{Errc::busy, "commands are stuck in its backing store; check the storage, and try again"};
    }
    lu::Change change{*record_};
    // The LU may have been handed over during the wait.
    base::Result<void> edited = lu_.store() ? edit(change) : not_active();
    if (edited && change.record.format() > record_->format())
        edited = lu_.node().peer.check_reads_format(change.record.format());
    if (!edited) {
        lu_.unit()->gate.leave(Gate::Use::alone);
        co_return edited;
    }
    change.notice = differences(*record_, change.record, std::move(change.notice));
    co_return co_await commit(std::move(change));
}

base::Task<base::Result<void>> RecordKeeper::commit(lu::Change change) {
    Node& node = lu_.node();
    // A reset usually changes nothing that is saved, and must work when the storage does not.
    if (change.record != *record_) {
        assert(lu_.store());
        change.record.sequence = next_sequence();
        lu::Storage& storage = node.storage();
        lu::Store& store = *lu_.store();
        const std::string meta_file = meta_file_;
        const lu::RecordPtr before = record_;
        const unsigned stall_group = lu_.unit()->stall_meter.enter();
        const base::Result<void> saved =
            co_await lu_.on_worker([&] { return save_change(storage, store, meta_file, *before, change.record); });
        lu_.unit()->stall_meter.leave(stall_group);
        if (!saved) {
            lu_.unit()->gate.leave(Gate::Use::alone);
            if (saved.error().code == Errc::meta_file) {
                doubt_metadata();
                node.store_failed(lu_.guid());
            }
            if (saved.error().code == Errc::busy) lu_.handle_event(alua::event::Superseded{});
            co_return saved;
        }
        is_metadata_in_doubt_ = false;
    }
    publish(change);
    co_await node.peer.catch_up();
    co_return {};
}

void RecordKeeper::publish(const lu::Change& change) {
    set_record(change.record);
    lu_.unit()->notify(change.notice);
    lu_.show_to_hosts();
    announce(change.notice);
    save_copy();
    lu_.unit()->gate.leave(Gate::Use::alone);
}

void RecordKeeper::set_record(lu::Record record) {
    // If the owner has ended the RESERVE of one of this node's hosts while the link was down, no notice of it came.
    const auto& legacy = record_->reservations.legacy;
    const bool was_out_of_touch = !lu_.ownership().peer().role && !lu_.ownership().store_is_open();
    if (was_out_of_touch && legacy && legacy->node == lu_.node().pairing().node &&
        legacy != record.reservations.legacy) {
        lu_.unit()->notify({{{legacy->nexus, scsi::Attention::reset}}});
    }
    record_ = std::make_shared<const lu::Record>(std::move(record));
    lu_.unit()->set_record(record_);
    if (!lu_.is_retired()) lu_.node().lus.note_record(*record_);
}

void RecordKeeper::adopt(lu::Record record) {
    const lu::RecordPtr before = record_;
    set_record(std::move(record));
    lu_.unit()->notify(differences(*before, *record_));
    save_copy();
}

void RecordKeeper::note_meta_file(const std::string& meta_file) {
    if (!meta_file.empty()) meta_file_ = meta_file;
}

void RecordKeeper::announce(scsi::Notice notice) {
    PeerLink& peer = lu_.node().peer;
    if (!peer.is_connected()) return;
    proxy::Announcement announcement{lu_.guid(), lu_.ownership().announced_role(), lu::encode(*record_for_copies()),
                                     std::move(notice)};
    lu_.health.add_report_to(announcement);
    peer.send(std::move(announcement));
}

void RecordKeeper::on_announcement(const proxy::Announcement& announcement, lu::Record record) {
    const bool is_from_owner = announcement.role == alua::AnnouncedRole::active;
    const bool is_news = record != *record_ && (is_from_owner || record.sequence > record_->sequence);
    const bool is_using_store = lu_.ownership().store_is_open() || lu_.ownership().role() == alua::Role::activating;
    if (is_news && !is_using_store) {
        if (record.path != record_->path || record.meta_path != record_->meta_path)
            lu_.sharing_prober.on_new_paths(record);
        if (announcement.notice.empty()) {
            adopt(std::move(record));
        } else {
            // The notice says which hosts to tell of the change, and which not.
            set_record(std::move(record));
            save_copy();
        }
    }
    lu_.unit()->notify(announcement.notice);
}

// The copies are marked with lost writes at once, since the disk that lost them may also hold the metadata.
lu::RecordPtr RecordKeeper::record_for_copies() const {
    if (lu_.trouble() != lu::Fault::lost_writes || has_lost_writes(*record_)) return record_;
    lu::Record marked = *record_;
    marked.owner.disposition = lu::Disposition::lost_writes;
    return std::make_shared<const lu::Record>(std::move(marked));
}

// After a restart the copy is used only until the metadata has been read, so most changes need not be saved in it.
// Where the metadata is private, the copy is all that the standby has.
void RecordKeeper::save_copy() {
    const lu::RecordPtr wanted = record_for_copies();
    const alua::Sharing sharing = lu_.sharing_prober.lasting_sharing();
    if (const LuCopy* saved = lu_.node().saver.saved_copy(lu_.guid()); saved != nullptr && saved->sharing == sharing) {
        const lu::Record& copy = *saved->record;
        const bool alike = copy.properties == wanted->properties && copy.path == wanted->path &&
                           copy.meta_path == wanted->meta_path && copy.modes == wanted->modes &&
                           copy.owner.paired == wanted->owner.paired &&
                           copy.unfinished_rollback == wanted->unfinished_rollback &&
                           has_lost_writes(copy) == has_lost_writes(*wanted);
        if (sharing == alua::Sharing::private_metadata ? copy == *wanted : alike) return;
    }
    save_copy_with(sharing).detach();
}

base::Task<base::Result<void>> RecordKeeper::save_copy_with(alua::Sharing sharing) {
    return lu_.node().saver.save_copy(lu_.guid(), LuCopy{record_for_copies(), sharing});
}

}  // namespace stmf
