#include <nlohmann/json.hpp>

#include "base/strings/text.hpp"
#include "stmfadm/cli/output.hpp"
#include "stmfadm/commands/commands.hpp"

namespace stmfadm {

int set_maintenance(Invocation& invocation) {
    const std::string mode = base::lower_case(invocation.operands[0]);
    if (mode != "on" && mode != "off") fail(base::Errc::invalid_argument, "{}: give on or off", invocation.operands[0]);
    const Json result = invocation.call("maintenance.set", {{"on", mode == "on"}});
    if (invocation.has("json")) {
        print_json(result);
    } else if (mode == "on") {
        fmt::print("This node is in maintenance, and serves no disk until 'stmfadm maintenance off'.\n");
    } else {
        fmt::print("This node is not in maintenance. 'stmfadm failback' or 'stmfadm takeover' brings disks here.\n");
    }
    return 0;
}

}  // namespace stmfadm
