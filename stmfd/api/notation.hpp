#pragma once

#include <string_view>
#include <vector>

// The table of methods gives their parameters and results in a short notation:
//
//   members   guid size_bytes:integer [force:boolean]    A member in brackets may be left out, and one without a type
//                                                        is a string.
//   type      string, integer, number, boolean, null     These are JSON Schema's, and `any` is any of them.
//             Lu                                         A name with a capital is defined in types.cpp.
//             {MEMBERS}                                  An object.
//             TYPE[]   TYPE{}   TYPE?                    A list, an object with any names, and a value that may be
//             null.
namespace stmfd {

struct Member {
    std::string_view name;
    std::string_view type;
    bool is_required = true;
};

std::vector<Member> members_in(std::string_view notation);
std::vector<std::string_view> names_of(const std::vector<Member>& members);

}  // namespace stmfd
