#pragma once

#include "stmf/node/node.hpp"
#include "stmf/store/path_meaning.hpp"

// Finding out what is at a path. Nothing here changes anything.
namespace stmf {

struct Identified {
    LuPtr lu;  // This is null if the node does not have the LU.
    lu::Record record;
};

// Finds the LU that the store or metadata at `path` belongs to. It fails with Errc::not_found if there is none.
base::Task<base::Result<Identified>> identify(Node& node, std::string path, PathMeaning meaning);

struct InspectedStore {
    // These two are left empty for the store of an LU that the node has.
    lu::StoreState seen;
    lu::Inspection inspection;
    // This is the record of the LU that the store is, or was.
    std::optional<lu::Record> record;
    // Another file or device has taken the place of the one that the record describes.
    bool store_was_replaced = false;
};

base::Task<base::Result<InspectedStore>> inspect_store(Node& node, std::string path, PathMeaning meaning);

base::Error guid_in_use(const base::Guid& guid);

}  // namespace stmf
