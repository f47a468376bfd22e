#pragma once

#include <string>

// The mutator changes JSON by its structure, but sees no structure inside a string. So an input has {"$": VALUE} where
// the product gets VALUE's text as a string.
namespace fuzz {

// Both return a text that is not JSON as it is.
std::string with_nested_texts_opened(std::string_view text);
std::string with_nested_texts_closed(std::string_view text);

}  // namespace fuzz
