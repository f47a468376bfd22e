#pragma once

#include <map>

#include "stmf/store/new_store.hpp"

// Only these functions convert a logical unit's properties to and from text. They throw a Refusal for any error.
namespace stmfd {

// This maps property names to values. The size counts as a property.
using PropertyTexts = std::map<std::string, std::string>;

stmf::NewLu describe_new_lu(const std::string& path, const PropertyTexts& texts);
// With `settled_may_repeat`, a property that is fixed at creation is accepted if its value is the same.
void modify_properties(lu::Record& record, const PropertyTexts& texts, bool settled_may_repeat = false);
// Returns the properties from which describe_new_lu() would make the same LU.
PropertyTexts property_texts(const lu::Record& record);
// This leaves out the properties that are unset and that the first release does not know, so that it can apply the
// rest.
PropertyTexts exported_properties(const lu::Record& record);

// Puts COMSTAR's wording for this failure of the LU at `path` in front of the error's message.
base::Error with_comstar_text(base::Error error, std::string_view path);

}  // namespace stmfd
