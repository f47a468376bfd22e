#include <nlohmann/json.hpp>

#include "stmfadm/cli/input.hpp"
#include "stmfadm/cli/output.hpp"
#include "stmfadm/commands/commands.hpp"

namespace stmfadm {

int set_witness(Invocation& invocation) {
    const Json witness = invocation.call("witness.set", {{"token", token_operand(invocation)}});
    return report(invocation, witness,
                  fmt::format("Both nodes use the witness at {}.", joined(witness.at("addresses"), " and ")));
}

int unset_witness(Invocation& invocation) {
    return report(invocation, invocation.call("witness.unset"),
                  "The pair has no witness. A mirror now needs a fence agent to survive the loss of a node.");
}

int forget_pair(Invocation& invocation) {
    const Json answer = invocation.call("witness.forget_pair", {{"pair_id", invocation.operands[0]}});
    return report(invocation, answer,
                  fmt::format("This node is no longer the witness of {}.", text(answer, "pair_id")));
}

std::string witness_state(const Json& witness) {
    return fmt::format("{}, {}", joined(witness.at("addresses"), " and "), witness.at("up") == true ? "up" : "down");
}

void print_served_pairs(const Json& pairs) {
    std::vector<std::vector<std::string>> table{{"WITNESS OF PAIR", "NODES", "RECORDS", "LAST CALL"}};
    for (const Json& pair : pairs) {
        const bool has_called = !pair.at("seconds_since_call").is_null();
        table.push_back({text(pair, "pair_id"), joined(pair.at("nodes"), ","), text(pair, "records"),
                         has_called ? text(pair, "seconds_since_call") + " s ago" : "none since the start"});
    }
    print_table(table);
}

}  // namespace stmfadm
