#include <algorithm>

#include "stmfadm/commands/commands.hpp"

namespace stmfadm {
namespace {

// The exit status is the low byte of libstmf's status code, but never 0.
int report(const Invocation& invocation, const base::Error& error) {
    invocation.print_error(error.message);
    return std::max(1, libstmf::status_of(error.code) & 0xFF);
}

Tool tool() {
    return {"aluaadm",
            {
                {"enable", enable_alua, {}, "0|1", "Pair as this node, through the door that a relay holds open"},
                {"disable", unpair, {}, "", "Leave the pair, keeping the logical units that are active here"},
                {"standby", standby_lu, {}, "DISK", "Release a logical unit, for the peer's 'stmfadm import-lu'"},
            },
            report};
}

}  // namespace
}  // namespace stmfadm

int main(int argc, char** argv) { return stmfadm::run_tool(stmfadm::tool(), argc, argv); }
