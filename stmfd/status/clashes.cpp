#include "stmfd/status/clashes.hpp"

#include <fmt/format.h>

#include "base/strings/text.hpp"

namespace stmfd {

std::string clash_problem(const stmf::Clash& clash) {
    std::vector<std::string> versions;
    for (std::size_t node = 0; node < clash.versions.size(); ++node) {
        if (!clash.versions.at(node).empty())
            versions.push_back(fmt::format("node {} has {}", node, clash.versions.at(node)));
    }
    const std::string why = clash.refused_by
                                ? fmt::format("node {} cannot take the change, since {}", *clash.refused_by, clash.why)
                                : clash.why;
    return fmt::format(
        "the versions of {} clash: {} ({}); new logins get only what both allow; run 'stmfadm settle --node N {}' with "
        "the node whose version is right",
        clash.object, why, fmt::join(versions, "; "), base::shell_word(clash.object));
}

}  // namespace stmfd
