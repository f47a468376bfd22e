#include "stmfd/api/notation.hpp"

#include <algorithm>
#include <cassert>

namespace stmfd {
namespace {

// The first member ends at the first space that is outside all braces.
std::size_t length_of_first_member(std::string_view notation) {
    int depth = 0;
    std::size_t length = 0;
    for (; length < notation.size() && (depth > 0 || notation[length] != ' '); ++length) {
        if (notation[length] == '{') ++depth;
        if (notation[length] == '}') --depth;
    }
    assert(depth == 0 && length > 0);
    return length;
}

}  // namespace

std::vector<Member> members_in(std::string_view notation) {
    std::vector<Member> members;
    while (!notation.empty()) {
        std::string_view text = notation.substr(0, length_of_first_member(notation));
        notation.remove_prefix(std::min(text.size() + 1, notation.size()));
        const bool is_required = !text.starts_with('[');
        if (!is_required) text = text.substr(1, text.size() - 2);
        const std::size_t colon = text.find(':');
        members.push_back(
            {text.substr(0, colon), colon == std::string_view::npos ? "string" : text.substr(colon + 1), is_required});
    }
    return members;
}

std::vector<std::string_view> names_of(const std::vector<Member>& members) {
    std::vector<std::string_view> names(members.size());
    std::ranges::transform(members, names.begin(), &Member::name);
    return names;
}

}  // namespace stmfd
