#include "stmfvold/record_store.hpp"

#include "base/file.hpp"
#include "base/log.hpp"
#include "stmfvold/system/failure.hpp"
#include "stmfvold/system/files.hpp"

namespace stmfvold {

RecordStore::RecordStore(std::string folder) : folder_(std::move(folder)) {
    for (const std::string& file : names_in(folder_)) {
        if (!file.ends_with(".json")) continue;
        const std::string name = file.substr(0, file.rfind('.'));
        const auto record = decode_record(contents_of(path_of(name)));
        if (record && record->name() == name) {
            records_.emplace(name, *record);
            continue;
        }
        damage_[name] = fmt::format("cannot use {}: {}; restore it from a backup, and restart stmfvold", path_of(name),
                                    record ? "it is the record of another volume" : record.error().message);
        base::log::error("{}", damage_[name]);
    }
}

std::optional<Record> RecordStore::find(const std::string& name) const {
    if (damage_.contains(name)) throw Failure(Errc::damaged, damage_.at(name));
    const std::lock_guard lock(mutex_);
    const auto found = records_.find(name);
    return found == records_.end() ? std::nullopt : std::optional(found->second);
}

std::vector<Record> RecordStore::all() const {
    const std::lock_guard lock(mutex_);
    std::vector<Record> records;
    records.reserve(records_.size());
    for (const auto& [name, record] : records_) records.push_back(record);
    return records;
}

void RecordStore::save(const Record& record) {
    if (find(record.name()) == record) return;
    make_folder(folder_, 0700);
    must(base::replace_file(path_of(record.name()), encode(record)));
    const std::lock_guard lock(mutex_);
    records_.insert_or_assign(record.name(), record);
}

void RecordStore::remove(const std::string& name) {
    remove_file(path_of(name));
    base::sync_folder_of(path_of(name));
    const std::lock_guard lock(mutex_);
    records_.erase(name);
}

std::string RecordStore::path_of(const std::string& name) const { return folder_ + "/" + name + ".json"; }

}  // namespace stmfvold
