#include "stmf/node/lu_index.hpp"

namespace stmf {

void LuIndex::put(const lu::Record& record) {
    Keys keys{record.path, record.meta_path, record.properties.group, record.owner.store};
    if (const auto old = keys_.find(record.guid); old != keys_.end() && old->second == keys) return;
    remove(record.guid);
    paths_.emplace(keys.path, record.guid);
    if (!keys.meta_path.empty()) paths_.emplace(keys.meta_path, record.guid);
    if (keys.group) groups_.emplace(*keys.group, record.guid);
    keys_.set(record.guid, std::move(keys));
}

void LuIndex::remove(const base::Guid& guid) {
    const Keys keys = keys_.copy_of(guid);
    paths_.erase({keys.path, guid});
    paths_.erase({keys.meta_path, guid});
    if (keys.group) groups_.erase({*keys.group, guid});
    keys_.erase(guid);
}

std::optional<base::Guid> LuIndex::at_path(const std::string& path) const {
    const auto first = paths_.lower_bound({path, {}});
    if (first == paths_.end() || first->first != path) return std::nullopt;
    return first->second;
}

std::vector<base::Guid> LuIndex::in_group(std::uint16_t group) const {
    std::vector<base::Guid> members;
    for (auto entry = groups_.lower_bound({group, {}}); entry != groups_.end() && entry->first == group; ++entry) {
        members.push_back(entry->second);
    }
    return members;
}

std::vector<base::Guid> LuIndex::in_folder(const std::string& folder) const {
    const std::string prefix = folder + "/";
    std::vector<base::Guid> members;
    for (auto entry = paths_.lower_bound({prefix, {}}); entry != paths_.end() && entry->first.starts_with(prefix);
         ++entry) {
        if (keys_.find(entry->second)->second.path == entry->first) members.push_back(entry->second);
    }
    return members;
}

}  // namespace stmf
