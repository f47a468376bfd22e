#pragma once

#include <span>
#include <string_view>

namespace stmfd {

// A type that the table of methods refers to by its name.
struct NamedType {
    std::string_view name;
    std::string_view description;
    std::string_view type;  // This is in the notation of notation.hpp.
    // If this names another type, an object of this type has that one's members too.
    std::string_view extends = "";
};

std::span<const NamedType> named_types();

}  // namespace stmfd
