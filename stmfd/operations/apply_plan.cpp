#include "stmfd/operations/apply_plan.hpp"

#include <nlohmann/json.hpp>

#include "stmf/operations/add_lu.hpp"
#include "stmf/operations/delete_lu.hpp"
#include "stmf/operations/modify_lu.hpp"
#include "stmfd/admin/peer_calls.hpp"
#include "stmfd/operations/adoption.hpp"
#include "stmfd/operations/reconcile.hpp"

namespace stmfd {

using base::Errc;
using base::Error;
using base::Result;
using base::Task;

namespace {

// Returns the parameters of lu.modify that turn one record into the other.
Json modification(const lu::Record& from, const lu::Record& to) {
    const PropertyTexts before = property_texts(from);
    PropertyTexts changed = property_texts(to);
    std::erase_if(changed, [&](const auto& property) { return before.at(property.first) == property.second; });
    return {{"guid", from.guid.text()}, {"properties", changed}};
}

lu::Record revised(const lu::Record& record, const std::string& path, const PropertyTexts& texts) {
    if (record.path != path)
        refuse(Errc::guid_in_use, "guid in use: LU {} is {}, not {}", record.guid.text(), record.path, path);
    lu::Record changed = record;
    const auto modified = attempt([&] { modify_properties(changed, texts, true); });
    if (!modified) refuse(modified.error().code, "{}: {}", path, modified.error().message);
    if (changed.properties.size_bytes < record.properties.size_bytes) {
        refuse(Errc::file_size, "{} would shrink from {} bytes, and hosts would lose its end; only modify-lu does that",
               path, record.properties.size_bytes);
    }
    return changed;
}

}  // namespace

ApplyPlan::ApplyPlan(Services& services, const Caller& caller, const Params& wanted, Options options)
    : services_(services), caller_(caller), options_(options) {
    Unlisted unlisted;
    for (const stmf::LuStatus& lu : stmf::lu_statuses(services_.node)) {
        unlisted.by_guid[lu.record->guid] = lu;
        unlisted.by_path.emplace(lu.record->path, lu.record->guid);
    }
    for_each_entry(wanted, "lus", "path properties", [&](const Params& lu) { plan_lu(lu, unlisted); });
    if (options_.prunes) {
        for (const auto& [guid, lu] : unlisted.by_guid) plan_deletion(lu);
    }
    plan_settings(wanted);
}

Task<Result<void>> ApplyPlan::run() {
    for (const Step& step : steps_) {
        const Result<void> done = co_await step();
        if (done) continue;
        Error error = done.error();
        for (; !undo_steps_.empty(); undo_steps_.pop_back()) {
            const Result<void> undone = co_await undo_steps_.back()();
            if (!undone) error.message += "; not undone: " + undone.error().message;
        }
        co_return error;
    }
    co_return {};
}

void ApplyPlan::plan_lu(const Params& entry, Unlisted& unlisted) {
    const PropertyTexts texts = entry.texts_by_name("properties");
    const stmf::NewLu wanted = describe_new_lu(entry.text("path"), texts);
    if (!paths_.insert(wanted.path).second) refuse(Errc::exists, "{} is listed twice", wanted.path);
    const auto at_path = unlisted.by_path.find(wanted.path);
    const bool is_found_by_path = !unlisted.by_guid.contains(wanted.guid) && at_path != unlisted.by_path.end();
    const auto known = unlisted.by_guid.extract(is_found_by_path ? at_path->second : wanted.guid);
    if (!known) {
        if (const stmf::VolumePtr volume = services_.node.volumes.holding(wanted.path);
            volume && volume->peer.is_active()) {
            refuse(Errc::standby,
                   "{0} is in volume {1}, which the peer has; run apply there, or first run `stmfadm takeover --volume "
                   "{1}`",
                   wanted.path, volume->name());
        }
        changes_.push_back("+ LU " + wanted.path);
        if (options_.creates_missing_stores) steps_.emplace_back([this, wanted] { return create_if_missing(wanted); });
        return steps_.push_back([this, wanted, texts] { return add_lu(wanted, texts); });
    }
    const stmf::LuStatus& lu = known.mapped();
    const PropertyTexts before = property_texts(*lu.record);
    const PropertyTexts after = property_texts(revised(*lu.record, wanted.path, texts));
    if (after == before) return;
    require_owner(lu);
    for (const auto& [name, value] : after) {
        if (value == before.at(name)) continue;
        changes_.push_back(fmt::format("~ LU {}: {}={} (was {})", wanted.path, name, value, before.at(name)));
    }
    steps_.emplace_back(
        [this, guid = lu.record->guid, path = wanted.path, texts] { return change_lu(guid, path, texts); });
}

void ApplyPlan::plan_deletion(const stmf::LuStatus& lu) {
    require_owner(lu);
    changes_.push_back("- LU " + lu.record->path);
    steps_.emplace_back([this, record = lu.record] { return delete_lu(record); });
}

void ApplyPlan::require_owner(const stmf::LuStatus& lu) const {
    if (lu.access == stmf::AccessState::active || is_with_peer(lu.record->guid)) return;
    refuse(Errc::standby,
           "cannot modify while in standby mode: {} is not active here; change it on the other node first",
           lu.record->path);
}

bool ApplyPlan::is_with_peer(const base::Guid& guid) const { return is_owned_by_joined_peer(services_.node, guid); }

Task<Result<void>> ApplyPlan::ask_peer(std::string_view method, const Json& params) {
    return outcome_of(call_peer(services_, caller_, method, params));
}

Task<Result<void>> ApplyPlan::change_lu_on_peer(lu::Record before, lu::Record after) {
    const Json change = modification(before, after);
    const Result<void> changed = co_await ask_peer("lu.modify", change);
    if (changed)
        undo_steps_.emplace_back([this, undo = modification(after, before)] { return ask_peer("lu.modify", undo); });
    co_return changed;
}

// This step comes last, because it ends sessions, which cannot be undone.
void ApplyPlan::plan_settings(const Params& wanted) {
    stmf::Config config = services_.config();
    IscsiConfig iscsi = services_.iscsi.config();
    const std::vector<std::string> differences = reconcile(config, iscsi, wanted, options_.prunes);
    if (differences.empty()) return;
    changes_.insert(changes_.end(), differences.begin(), differences.end());
    const auto edit = [this, wanted](auto& saved, auto& settings) {
        reconcile(saved, settings, wanted, options_.prunes);
    };
    steps_.emplace_back([this, edit] { return services_.iscsi.change(edit); });
}

Task<Result<void>> ApplyPlan::create_if_missing(stmf::NewLu wanted) {
    const lu::WantedStore store = store_of(wanted);
    const Result<lu::FoundStore> found =
        co_await services_.on_worker([&] { return services_.storage().find_or_create(store, {}); });
    if (!found) co_return with_comstar_text(found.error(), wanted.path);
    if (found->was_created) undo_steps_.emplace_back([this, path = wanted.path] { return remove_store(path); });
    co_return {};
}

Task<Result<void>> ApplyPlan::remove_store(std::string path) {
    // If it is still an LU, another command has given it to hosts.
    if (services_.node.lus.find_by_path(path)) co_return {};
    co_await services_.on_worker([&] { services_.storage().remove_unless_locked(path, path); });
    co_return {};
}

Task<Result<void>> ApplyPlan::add_lu(stmf::NewLu wanted, PropertyTexts texts) {
    const Result<AdoptedLu> adopted = co_await adopt_lu(services_, wanted, caller_.path_meaning());
    if (!adopted) co_return with_comstar_text(adopted.error(), wanted.path);
    undo_steps_.emplace_back([this, lu = *adopted] { return undo_adoption(services_, lu); });
    if (adopted->origin == AdoptedLu::Origin::created) co_return {};
    co_return co_await change_lu(adopted->guid, wanted.path, std::move(texts));
}

// The edit and its undo work on the properties as they are by then, so neither wipes out another command's change.
Task<Result<void>> ApplyPlan::change_lu(base::Guid guid, std::string path, PropertyTexts texts) {
    const stmf::LuPtr lu = services_.node.lus.find(guid);
    if (!lu) co_return Error{Errc::not_found, guid.text() + ": not found"};
    lu::Record before = *lu->record();
    lu::Properties after;
    const auto edit = [&](lu::Properties& current) {
        before.properties = current;
        return attempt([&] { current = after = revised(before, path, texts).properties; });
    };
    lu::Properties trial = before.properties;
    if (auto allowed = edit(trial); !allowed || trial == before.properties) co_return allowed;
    if (is_with_peer(guid)) {
        lu::Record changed = before;
        changed.properties = trial;
        co_return co_await change_lu_on_peer(before, changed);
    }
    const Result<void> changed = co_await stmf::modify_lu(services_.node, guid, edit);
    if (!changed) co_return changed;

    const auto restore = [old = before.properties, after, path](lu::Properties& current) -> Result<void> {
        if (current != after) return Error{Errc::busy, "another command has changed " + path};
        current = old;
        return {};
    };
    undo_steps_.emplace_back([this, guid, restore] { return stmf::modify_lu(services_.node, guid, restore); });
    co_return {};
}

Task<Result<void>> ApplyPlan::delete_lu(lu::RecordPtr record) {
    const Json params{{"guid", record->guid.text()}, {"keep_views", true}};
    auto deletion = is_with_peer(record->guid) ? ask_peer("lu.delete", params)
                                               : stmf::delete_lu(services_.node, record->guid, true);
    const Result<void> deleted = co_await deletion;
    if (deleted) undo_steps_.emplace_back([this, record] { return import_again(record); });
    co_return deleted;
}

Task<Result<void>> ApplyPlan::import_again(lu::RecordPtr record) {
    const std::string path = record->meta_path.empty() ? record->path : record->meta_path;
    const Result<stmf::FoundLu> found =
        co_await stmf::find_or_import_lu(services_.node, path, stmf::PathMeaning::store_or_metadata);
    if (!found) co_return found.error();
    co_return {};
}

}  // namespace stmfd
