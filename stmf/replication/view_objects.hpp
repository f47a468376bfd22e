#pragma once

#include "stmf/replication/object_schema.hpp"

// Views as objects. FrameworkSchema gives the form of their keys and texts.
namespace stmf {

std::string view_key(const base::Guid& guid, const View& view);
bool is_view_key(std::string_view key);
// Returns nothing unless `key` is that of a view.
std::optional<base::Guid> lu_of_view(std::string_view key);
std::string_view lun_in_view(std::string_view text);

// Adds the views of one LU to `texts`.
void list_views(const Config& config, const base::Guid& guid, ObjectTexts& texts);
// Makes those of the changes that are to views, as ObjectSchema::apply() does.
Obstacles apply_views(Config& config, const ObjectChanges& changes);

}  // namespace stmf
