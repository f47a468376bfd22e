#include "stmf/operations/modify_lu.hpp"

#include "stmf/operations/identify.hpp"
#include "stmf/operations/lifecycle.hpp"
#include "stmf/operations/move.hpp"
#include "stmf/store/new_store.hpp"

namespace stmf {

using base::Result;
using base::Task;

namespace {

Result<void> edit_properties(const PropertyEdit& edit, lu::Record& record) {
    const auto cache_before = record.properties.write_cache_disabled;
    if (auto edited = edit(record.properties); !edited) return edited;
    // The operator's choice of write cache replaces the one that a host made before.
    if (record.properties.write_cache_disabled != cache_before) {
        record.modes.write_cache = record.saved_modes.write_cache = std::nullopt;
    }
    return lu::validate(record.properties);
}

}  // namespace

Task<Result<void>> modify_lu(Node& node, base::Guid guid, PropertyEdit edit) {
    const LuPtr lu = node.lus.find(guid);
    if (!lu) co_return no_such_lu(guid);
    const auto edit_record = [&](lu::Record& record) { return edit_properties(edit, record); };
    const Result<void> saved = co_await lu->record_keeper.update(edit_record);
    if (!saved) co_return saved;
    co_await settle(node);
    co_await move_to_its_group(node, guid);
    co_return {};
}

Task<Result<void>> modify_lu_at(Node& node, std::string path, PathMeaning meaning, PropertyEdit edit) {
    const Result<Identified> found = co_await identify(node, std::move(path), meaning);
    if (!found) co_return found.error();
    if (found->lu) co_return co_await modify_lu(node, found->record.guid, std::move(edit));
    const LocalNode local = node.local();
    const auto edit_record = [&](lu::Record& record) { return edit_properties(edit, record); };
    co_return co_await node.on_worker([&] { return edit_unserved(local, found->record, edit_record); });
}

}  // namespace stmf
