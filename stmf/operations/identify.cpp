#include "stmf/operations/identify.hpp"

#include <fmt/core.h>

namespace stmf {

using base::Result;
using base::Task;

base::Error guid_in_use(const base::Guid& guid) {
    return {base::Errc::guid_in_use,
            fmt::format("{} names another logical unit of this node; delete that one, or give this "
                        "one a new GUID with create-lu",
                        guid.text())};
}

Task<Result<Identified>> identify(Node& node, std::string path, PathMeaning meaning) {
    if (const LuPtr lu = node.lus.find_by_path(path)) co_return Identified{lu, *lu->record()};
    lu::Storage& storage = node.storage();
    const Result<lu::Record> found = co_await node.on_worker([&] { return find_record(storage, path, meaning); });
    if (!found) co_return found.error();
    const LuPtr lu = node.lus.find(found->guid);
    if (!lu) co_return Identified{nullptr, *found};

    // The path is either another name for that LU's store, or a copy of it.
    const lu::RecordPtr known = lu->record();
    const bool is_same = co_await node.on_worker([&] { return is_same_store(storage, found->path, known->path); });
    if (!is_same) co_return guid_in_use(lu->guid());
    co_return Identified{lu, *lu->record()};
}

Task<Result<InspectedStore>> inspect_store(Node& node, std::string path, PathMeaning meaning) {
    // An LU's store is not touched: it may have stalled, and its hosts may have written anything there.
    if (const LuPtr lu = node.lus.find_by_path(path)) co_return InspectedStore{.record = *lu->record()};
    lu::Storage& storage = node.storage();
    const auto inspect = [&]() -> Result<InspectedStore> {
        auto seen = storage.look(path);
        if (!seen) return seen.error();
        const auto record = find_record(storage, path, meaning);
        if (!record) return InspectedStore{std::move(*seen), storage.inspect(path)};
        const auto store = record->path == path ? seen : storage.look(record->path);
        const bool was_replaced = store && !lu::same_identity(store->identity, record->owner.store);
        return InspectedStore{std::move(*seen), storage.inspect(path), *record, was_replaced};
    };
    co_return co_await node.on_worker(inspect);
}

}  // namespace stmf
