#include <nlohmann/json.hpp>

#include "base/strings/text.hpp"
#include "stmfadm/cli/disk_names.hpp"
#include "stmfadm/cli/output.hpp"
#include "stmfadm/commands/commands.hpp"

namespace stmfadm {

std::string reservation_text(const Json& reservation) {
    return fmt::format("reserved by {} ({})", base::printable(joined(reservation.at("holders"), ", ")),
                       text(reservation, "type"));
}

int list_reservation(Invocation& invocation) {
    const Json disk = invocation.call("reservation.list", {{"guid", disk_operand(invocation, invocation.operands[0])}});
    const Json& reservation = disk.at("reservation");
    report(invocation, disk,
           fmt::format("{} is {}.", text(disk, "name"),
                       reservation.is_null() ? "not reserved" : reservation_text(reservation)));
    if (invocation.has("json") || disk.at("registrations").empty()) return 0;
    std::vector<std::vector<std::string>> table{{"KEY", "HOLDER", "HOST PORT", "TARGET PORT"}};
    for (const Json& one : disk.at("registrations"))
        table.push_back({text(one, "key"), one.at("holder") == true ? "yes" : "no", text(one, "initiator_port"),
                         text(one, "target_port", "all")});
    fmt::print("\n");
    print_table(table);
    return 0;
}

int clear_reservation(Invocation& invocation) {
    const Json before =
        invocation.call("reservation.clear", {{"guid", disk_operand(invocation, invocation.operands[0])}});
    const Json& reservation = before.at("reservation");
    const std::size_t keys = before.at("registrations").size();
    return report(invocation, before,
                  fmt::format("Cleared {}, which was {} and had {} key{}.", text(before, "name"),
                              reservation.is_null() ? "not reserved" : reservation_text(reservation), keys,
                              keys == 1 ? "" : "s"));
}

}  // namespace stmfadm
