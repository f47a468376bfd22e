#include "stmf/node/lu_table.hpp"

#include <cassert>

#include "stmf/node/node.hpp"

namespace stmf {
namespace {

// stmfd/status/summary.cpp reads this entry of the summary on the peer.
std::string offline_key(const base::Guid& guid) { return "offline " + guid.text(); }

}  // namespace

base::Error no_such_lu(const base::Guid& guid) {
    return {base::Errc::not_found, guid.text() + " is not a logical unit of this node; see `stmfadm list-lu`"};
}

std::vector<LuPtr> LuTable::snapshot() const {
    std::vector<LuPtr> lus;
    lus.reserve(lus_.size());
    for (const auto& [guid, lu] : lus_) lus.push_back(lu);
    return lus;
}

std::vector<base::Guid> LuTable::active() const {
    std::vector<base::Guid> guids;
    for (const auto& [guid, lu] : lus_) {
        if (lu->is_active()) guids.push_back(guid);
    }
    return guids;
}

bool LuTable::any_is_moving() const {
    const auto is_moving = [](const auto& entry) {
        return !entry.second->is_active() && !entry.second->ownership().is_idle();
    };
    return !arriving.empty() || std::ranges::any_of(lus_, is_moving);
}

LuPtr LuTable::find(const base::Guid& guid) const {
    const auto found = lus_.find(guid);
    return found != lus_.end() ? found->second : nullptr;
}

LuPtr LuTable::find_by_path(const std::string& path) const {
    const auto guid = index_.at_path(path);
    return guid ? find(*guid) : nullptr;
}

bool LuTable::contains(const base::Guid& guid) const {
    const LuPtr lu = find(guid);
    return lu && !lu->is_being_deleted();
}

std::vector<LuPtr> LuTable::with_groups(const std::vector<base::Guid>& guids) const {
    std::set<base::Guid> chosen;
    std::set<std::uint16_t> groups;
    for (const base::Guid& guid : guids) {
        const LuPtr lu = find(guid);
        if (!lu) continue;
        chosen.insert(guid);
        if (const auto group = lu->record()->properties.group) groups.insert(*group);
    }
    for (const std::uint16_t group : groups) {
        for (const base::Guid& member : index_.in_group(group)) chosen.insert(member);
    }
    std::vector<LuPtr> lus;
    lus.reserve(chosen.size());
    for (const base::Guid& guid : chosen) lus.push_back(lus_.at(guid));
    return lus;
}

bool LuTable::group_failed_lately(const base::Guid& guid) const {
    return std::ranges::any_of(with_groups({guid}), [](const LuPtr& lu) { return lu->store_watch.failed_lately(); });
}

void LuTable::add(const LuPtr& lu) {
    assert(!lus_.contains(lu->guid()));
    lus_[lu->guid()] = lu;
    index_.put(*lu->record());
    set_online(*lu, !node_.config().current()->defaults.lus_start_offline);
    if (node_.peer.is_listed() && lu->is_active()) lu->handle_event(alua::event::LinkUp{});
}

void LuTable::forget(base::Guid guid) {
    const auto entry = lus_.extract(guid);
    if (!entry) return;
    node_.catalog().hide(guid);
    node_.peer.set_summary_entry(offline_key(guid), std::nullopt);
    index_.remove(guid);
    node_.saver.save_copy(guid, std::nullopt).detach();
    entry.mapped()->retire();
}

void LuTable::set_online(const LuController& lu, bool online) {
    online ? node_.catalog().show(lu.unit()) : node_.catalog().hide(lu.guid());
    node_.peer.set_summary_entry(offline_key(lu.guid()), online ? std::nullopt : std::optional<std::string>(""));
}

void LuTable::handle_event_in_all(const alua::Event& event) const {
    for (const LuPtr& lu : snapshot()) lu->handle_event(event);
}

// This is asked after every event while the peer waits, so it does not look at the same LU twice.
bool LuTable::have_probes_concluded() {
    for (; !maybe_probing_.empty(); maybe_probing_.erase(maybe_probing_.begin())) {
        const LuPtr lu = find(*maybe_probing_.begin());
        if (lu && !lu->sharing_prober.has_concluded()) return false;
    }
    return true;
}

}  // namespace stmf
