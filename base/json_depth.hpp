#pragma once

#include <string_view>

namespace base {

// Copying or printing JSON takes stack for each level.
constexpr int max_json_depth = 16;

// Asked before text from outside is parsed. The parser's own callback could tell, but makes a list of n objects
// cost n² steps.
bool is_too_deep(std::string_view json);

}  // namespace base
