#include "stmfadm/commands/commands.hpp"

namespace stmfadm {
namespace {

// A failed create or import exits with the low byte of libstmf's status code plus one.
int report(const Invocation& invocation, const base::Error& error) {
    invocation.print_error(error.message);
    if (invocation.subcommand != "create-lu" && invocation.subcommand != "import-lu") return 1;
    return (libstmf::status_of(error.code) + 1) & 0xFF;
}

Tool tool() {
    return {"sbdadm",
            {
                {"create-lu", sbd_create_lu, {{'s', "disk-size", "SIZE"}}, "FILE", "Make a logical unit"},
                {"import-lu", sbd_import_lu, {}, "FILE", "Bring back a logical unit from its metadata"},
                {"modify-lu", sbd_modify_lu, {{'s', "disk-size", "SIZE", true}}, "DISK|FILE", "Resize a logical unit"},
                {"delete-lu", delete_lu, {{'k', "keep-views"}}, "DISK", "Forget a logical unit, leaving its file"},
                {"list-lu", sbd_list_lu, {{0, "json"}}, "", "List logical units"},
            },
            report};
}

}  // namespace
}  // namespace stmfadm

int main(int argc, char** argv) { return stmfadm::run_tool(stmfadm::tool(), argc, argv); }
