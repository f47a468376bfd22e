#include <cerrno>

#include "base/strings/text.hpp"
#include "stmfadm/commands/commands.hpp"

namespace stmfadm {
namespace {

using base::Errc;

// COMSTAR's itadm exits with an errno value, which is not the same for each subcommand.
int exit_status(std::string_view subcommand, Errc code) {
    switch (code) {
        case Errc::invalid_argument: return EINVAL;
        case Errc::property_format: return EFAULT;
        case Errc::target_online:
        case Errc::group_in_use: return EBUSY;
        case Errc::busy: return subcommand == "create-tpg" ? EEXIST : EBUSY;
        case Errc::permission: return EACCES;
        case Errc::not_found:
            if (subcommand == "modify-initiator") return ENOENT;
            return subcommand == "modify-target" ? EINVAL : 1;
        case Errc::exists:
            if (subcommand == "create-target") return EEXIST;
            return subcommand == "create-initiator" ? EINVAL : 1;
        default: return 1;
    }
}

int report(const Invocation& invocation, const base::Error& error) {
    fmt::print(stderr, "{}\n", base::printable(error.message));
    if (error.code == Errc::service_not_found || error.code == Errc::property_length) return 1;
    const int status = exit_status(invocation.subcommand, error.code);
    fmt::print(stderr, "itadm {} failed with error {}\n", invocation.subcommand, status);
    return status;
}

// clang-format off
Tool tool() {
    const Option force{'f', "force"};
    const Option json{0, "json"};
    const Option parsable{'p', "parsable"};
    const std::vector<Option> listing{{'v', "verbose"}, parsable, json};
    const std::vector<Option> chap{{'s', "chap-secret"}, {'S', "chap-secret-file", "FILE"}, {'u', "chap-user", "USER"},
                                   {0, "short-secret"}};
    const Option allow{0, "allow", "RULE[,RULE...]|all"};
    const Option user{'u', "chap-user", "USER", true};
    const Option host{0, "host", "IQN"};
    std::vector<Option> target{{'a', "auth-method", "chap|none|default"}, {'n', "node-name", "NAME"},
                               {'l', "alias", "ALIAS"}, {'t', "tpg-tag", "TPG[,TPG...]"}, allow};
    std::vector<Option> defaults{{'a', "auth-method", "chap|none"}, {'r', "radius-server", "none"},
                                 {'d', "radius-secret"}, {'D', "radius-secret-file", "FILE"},
                                 {'i', "isns", "enable|disable"}, {'I', "isns-server", "IP[:PORT][,...]|none"}, allow};
    target.insert(target.end(), chap.begin(), chap.end());
    defaults.insert(defaults.begin() + 1, chap.begin(), chap.end());

    return {"itadm", {
        {"create-target", create_target, target, "", "Make an iSCSI target\n"
         "-s, -S and -u are what the target proves itself with in mutual CHAP.\n"
         "A rule is an address, a network or a pattern for names. A host must match one of each kind that is given."},
        {"modify-target", modify_target, target, "TARGET", "Change a target\n"
         "-n renames it; '-l none' and '-u none' clear; -t replaces its portal groups, and --allow its rules."},
        {"delete-target", delete_target, {force}, "TARGET", "Delete a target that is offline, or any with -f"},
        {"list-target", list_iscsi_targets, listing, "[TARGET]", "List targets"},

        {"create-tpg", create_tpg, {{0, "advertise", "IP[:PORT]"}}, "NAME IP[:PORT]...", "Make a target portal group\n"
         "--advertise, once for each portal, is the address that discovery gives hosts in its place."},
        {"delete-tpg", delete_tpg, {force}, "NAME", "Delete a portal group that no target uses, or any with -f"},
        {"list-tpg", list_tpg, listing, "[NAME]", "List portal groups"},

        {"create-initiator", create_or_modify_initiator, chap, "INITIATOR", "Record a host's CHAP user and secret"},
        {"modify-initiator", create_or_modify_initiator, chap, "INITIATOR", "Change a host's CHAP user or secret"},
        {"delete-initiator", delete_initiator, {}, "INITIATOR", "Forget a host's CHAP user and secret"},
        {"list-initiator", list_initiator, listing, "[INITIATOR]", "List the hosts that are recorded"},

        {"add-account", add_account, {user, chap[0], chap[1], host, {0, "mutual-user", "USER"}, {0, "mutual-secret"},
                                      {0, "mutual-secret-file", "FILE"}, chap[3], json}, "TARGET|discovery",
         "Give a target a CHAP account, or change one\n"
         "A target that has accounts does not accept hosts' own secrets. With --host, that host must use this one."},
        {"remove-account", remove_account, {user, host, json}, "TARGET|discovery", "Take an account from a target"},
        {"list-access", list_access, {json}, "[TARGET|discovery]", "Show who may log in"},

        {"modify-defaults", modify_defaults, defaults, "", "Set the default authentication, and iSNS\n"
         "-s, -S and -u are for mutual CHAP in discovery, and --allow is for discovery too. RADIUS is not supported."},
        {"list-defaults", list_defaults, {parsable, json}, "", "Show the defaults"},
    }, report, true};
}
// clang-format on

}  // namespace
}  // namespace stmfadm

int main(int argc, char** argv) { return stmfadm::run_tool(stmfadm::tool(), argc, argv); }
