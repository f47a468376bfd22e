#include <nlohmann/json.hpp>

#include "base/guid.hpp"
#include "base/strings/text.hpp"
#include "stmfadm/cli/disk_names.hpp"
#include "stmfadm/cli/input.hpp"
#include "stmfadm/cli/output.hpp"
#include "stmfadm/commands/commands.hpp"
#include "stmfadm/commands/warnings.hpp"

namespace stmfadm {
namespace {

void print_lus(std::string_view heading, const Json& lus) {
    fmt::print("{}\n\n\t      GUID                    DATA SIZE           SOURCE\n", heading);
    fmt::print("--------------------------------  -------------------  ----------------\n");
    for (const Json& lu : lus) {
        fmt::print("{}  {:<19}  {}\n", base::lower_case(text(lu, "guid")), text(lu, "size_bytes"), text(lu, "path"));
    }
}

}  // namespace

int sbd_create_lu(Invocation& invocation) {
    const Json made = make_lu(invocation);
    print_lus("Created the following LU:", invocation.call("lu.list", made));
    return 0;
}

int sbd_import_lu(Invocation& invocation) {
    const Json imported = invocation.call("lu.import", {{"path", absolute_path(invocation.operands[0])}});
    print_lus("Imported the following LU:", invocation.call("lu.list", imported));
    warn_of_problem(invocation, imported);
    return 0;
}

int sbd_modify_lu(Invocation& invocation) {
    const std::string& operand = invocation.operands[0];
    if (!base::Guid::parse(guid_if_named(invocation, operand)) && operand.find_first_of("/.") != std::string::npos)
        invocation.options.emplace("file", "");
    return modify_lu(invocation);
}

int sbd_list_lu(Invocation& invocation) {
    const Json lus = invocation.call("lu.list");
    if (invocation.has("json")) {
        print_json(lus);
    } else if (!lus.empty()) {
        print_lus(fmt::format("\nFound {} LU(s)", lus.size()), lus);
    }
    return 0;
}

}  // namespace stmfadm
