
#include <nlohmann/json.hpp>
#include <set>

#include "base/net/endpoint.hpp"
#include "base/strings/case_folding.hpp"
#include "base/strings/input.hpp"
#include "base/strings/text.hpp"
#include "stmfadm/cli/input.hpp"
#include "stmfadm/cli/output.hpp"
#include "stmfadm/commands/commands.hpp"
#include "stmfadm/commands/warnings.hpp"

namespace stmfadm {
namespace {

constexpr std::string_view multipath_preamble =
    R"(# Twinstar disks. On each host, save this as /etc/multipath/conf.d/twinstar.conf and run
#     systemctl restart multipathd
#
# To leave a node that goes silent in 3 s instead of 11 s, also put these in /etc/iscsi/iscsid.conf before discovery:
#     node.conn[0].timeo.noop_out_interval = 1
#     node.conn[0].timeo.noop_out_timeout = 1

)";

constexpr std::string_view multipath_defaults =
    R"(# This section applies to ALL disks of the host, and overrides any find_multipaths in its /etc/multipath.conf.
# To keep the host's own setting, use 'stmfadm host-config --devices-only'.
defaults {
    # Build a map for any disk that is seen twice. The default, strict, waits until its WWID is listed by hand.
    find_multipaths yes
}

)";

constexpr std::string_view multipath_without_defaults =
    R"(# The host's own settings decide which disks get a map. If they are strict, add each disk with: multipath -a /dev/sdX
)";

constexpr std::string_view multipath_settings = R"(        hardware_handler "1 alua"
        path_grouping_policy group_by_prio
        path_checker tur
        # Ask the disk which path is active; the kernel's copy of the answer can be stale.
        prio alua
        detect_prio no
        failback immediate
        # Leave a dead node after 1 s, and with no path at all hold I/O for 60 checks rather than fail it.
        fast_io_fail_tmo 1
        no_path_retry 60
)";

// multipath matches regular expressions against the INQUIRY fields without their padding.
std::string pattern_for(const std::string& field) {
    std::string pattern = "^";
    for (const char letter : base::trimmed(field)) {
        if (std::isalnum(static_cast<unsigned char>(letter)) != 0 || letter == ' ' || letter == '-' || letter == '_') {
            pattern += letter;
        } else {
            pattern += std::string_view("\"\\^[]#!").find(letter) == std::string_view::npos
                           ? fmt::format("[{}]", letter)
                           : ".";
        }
    }
    return pattern + "$";
}

bool all_have_secrets(Invocation& invocation, const std::vector<std::string>& hosts) {
    std::set<std::string> known;
    for (const Json& initiator : invocation.call("initiator.list")) {
        if (initiator.at("chap_secret_set") == true) known.insert(base::fold_case(text(initiator, "name")));
    }
    return std::all_of(hosts.begin(), hosts.end(), [&](auto& host) { return known.contains(base::fold_case(host)); });
}

// Returns the target that is easiest to use, preferring one that is online, then one without rules, then one without
// CHAP.
Json best_target(const Json& targets) {
    const auto rank = [](const Json& target) {
        return std::tuple(target.at("online") != true, target.contains("allow") || target.contains("accounts"),
                          target.at("requires_chap") == true);
    };
    return *std::min_element(targets.begin(), targets.end(),
                             [&](auto& one, auto& other) { return rank(one) < rank(other); });
}

// Only characters that would be taken for the URL's own syntax are encoded, since libiscsi 1.19 decodes no more than
// one escape.
std::string url_part(std::string_view name) {
    std::string part;
    for (const char letter : name) {
        const bool plain = std::string_view("/?@%").find(letter) == std::string_view::npos;
        part += plain ? std::string(1, letter) : fmt::format("%{:02X}", letter);
    }
    return base::shell_word(part);
}

// Returns the portal as a host would type it.
std::string for_host(const Invocation& invocation, const Json& given) {
    base::Endpoint portal = must(base::Endpoint::parse(given.get<std::string>()));
    if (portal.is_any()) portal.address = invocation.node_address();
    // A link-local address is reached through one of the host's interfaces, whose name only the host knows.
    if (const std::size_t scope = portal.address.find('%'); scope != std::string::npos) {
        portal.address = portal.address.substr(0, scope) + "%HOST_INTERFACE";
    }
    return portal.text();
}

// In a joined pair, discovery gives the portals of both nodes, and the host logs in to all of them.
void print_login(const Invocation& invocation, const Json& target, const Json& shared, const std::string& chap_user) {
    std::vector<std::string> portals;
    for (const Json& of_node : {target.at("portals"), target.value("peer_portals", Json::array())}) {
        if (!of_node.empty()) portals.push_back(for_host(invocation, of_node.at(0)));
    }
    if (portals.empty()) return;
    const bool is_joined = target.contains("peer_portals");
    const bool needs_chap = target.at("requires_chap") == true;
    const std::string address = base::shell_word(portals.front());
    const std::string node = fmt::format("iscsiadm -m node -T {}{}", base::shell_word(text(target, "name")),
                                         is_joined ? "" : " -p " + address);
    const bool is_one_line = is_joined && !needs_chap;
    fmt::print("\nOn each host:\n  iscsiadm -m discovery -t sendtargets -p {}{}\n", address,
               is_one_line ? " --login" : "");
    if (needs_chap) {
        fmt::print("  {} -o update -n node.session.auth.authmethod -v CHAP\n", node);
        fmt::print("  {} -o update -n node.session.auth.username -v {}\n", node, base::shell_word(chap_user));
        fmt::print("  {} -o update -n node.session.auth.password -v SECRET\n", node);
    }
    if (!is_one_line) fmt::print("  {} --login\n", node);
    // The GUID is in lower case, so that a script which looks for it in the first line's form finds it only there.
    fmt::print("\nOr without root, through the multipath client{}:\n  mpathadm attach {}{} {}\n",
               needs_chap ? ", with a PORT from 'mpathadm create-port' that has the secret" : "",
               needs_chap ? "--port PORT " : "", address, base::lower_case(text(shared, "guid")));
    fmt::print("\nFor QEMU and libiscsi:\n");
    for (const std::string& portal : portals)
        fmt::print("  iscsi://{}/{}/{}\n", portal, url_part(text(target, "name")), text(shared, "lun"));
}

bool is_open_to_network(const Json& target) {
    const Json& portals = target.at("portals");
    return target.at("requires_chap") == false && !target.contains("allow") &&
           std::any_of(portals.begin(), portals.end(), [](const Json& portal) {
               return !must(base::Endpoint::parse(portal.get<std::string>())).is_loopback();
           });
}

}  // namespace

int share(Invocation& invocation) {
    const std::string& operand = invocation.operands[0];
    const std::optional<std::string> volume = invocation.value("volume");
    const std::string path = volume ? path_in_volume(invocation, *volume, operand) : absolute_path(operand);
    const std::vector<std::string> hosts = invocation.values("host");
    const bool chap = invocation.has("chap") || invocation.has("chap-secret-file");
    if (chap && hosts.empty()) fail(base::Errc::invalid_argument, "CHAP secrets belong to hosts; add --host IQN");
    Json params{{"path", path}, {"properties", lu_properties(invocation)}, {"hosts", hosts}, {"chap", chap}};
    if (invocation.has("exists-ok")) params["exists_ok"] = true;
    if (volume && !property(params.at("properties"), "alias")) params["properties"]["alias"] = operand;
    check_new_store(invocation, path, params.at("properties"), WarningMode::refuse_images);
    if (const auto secret = chap_secret(invocation)) {
        params["chap_secret"] = *secret;
    } else if (chap && !all_have_secrets(invocation, hosts)) {
        params["chap_secret"] = prompt_for_secret(invocation);
    }

    const Json shared = invocation.call("share", params);
    for (const std::string& host : hosts) warn_of_odd_name(invocation, host);
    if (invocation.has("json")) {
        print_json(shared);
        return 0;
    }
    if (shared.at("origin") != "known")
        fmt::print("Logical unit {}: {}\n", text(shared, "origin"), text(shared, "guid"));
    fmt::print("Shared {} as LUN {}\n", base::printable(path), text(shared, "lun"));
    if (const std::string why = shared.value("cannot_take_over_because", ""); !why.empty()) {
        invocation.print_error("warning: this node could not take over the disk: " + why);
    }
    // The daemon may have taken the list of hosts from the peer. A daemon of the first release does not report it.
    const auto allowed_hosts = shared.value("hosts", hosts);
    if (hosts.empty() && !allowed_hosts.empty()) {
        fmt::print("As on the peer, only for {}\n", base::printable(joined(allowed_hosts, ", ")));
    }
    const Json& targets = shared.at("targets");
    if (targets.empty()) {
        invocation.print_error("warning: no target is in the view's target group; add one with add-tg-member");
        return 0;
    }
    const Json target = best_target(targets);
    print_login(invocation, target, shared, allowed_hosts.size() == 1 ? base::fold_case(allowed_hosts[0]) : "HOST_IQN");
    if (shared.value("joined", false)) {
        fmt::print("\nThat logs in to both nodes. Hosts need the drop-in that 'stmfadm host-config' prints.\n");
    } else if (shared.at("paired") == true) {
        fmt::print("\nHosts log in to both nodes, and need the drop-in that 'stmfadm host-config' prints.\n");
    }
    if (target.at("online") == false) {
        invocation.print_error(fmt::format("warning: the target is offline; run 'stmfadm online-target {}'",
                                           base::shell_word(text(target, "name"))));
    }
    if (shared.at("all_hosts") == true && std::any_of(targets.begin(), targets.end(), is_open_to_network)) {
        invocation.print_error(
            "warning: anyone who can reach this node can read and write the disk; --host IQN and --chap restrict a "
            "share");
    }
    return 0;
}

int host_config(Invocation& invocation) {
    std::set<std::pair<std::string, std::string>> devices{{"^TWINSTAR$", ".*"}};
    try {
        for (const Json& lu : invocation.call("lu.list")) {
            const Json& properties = lu.at("properties");
            if (properties.at("vid") == "TWINSTAR") continue;
            devices.emplace(pattern_for(properties.at("vid")), pattern_for(properties.at("pid")));
        }
    } catch (const Failure& failure) {
        // A host has no daemon to ask, and the default vendor is all that most hosts need.
        if (failure.error.code != base::Errc::service_not_found || invocation.is_remote()) throw;
        invocation.print_error("warning: no stmfd is running here, so this covers only disks with the default vendor");
    }
    fmt::print("{}{}devices {{\n", multipath_preamble,
               invocation.has("devices-only") ? multipath_without_defaults : multipath_defaults);
    for (const auto& [vendor, product] : devices) {
        fmt::print("    device {{\n        vendor \"{}\"\n        product \"{}\"\n{}    }}\n", vendor, product,
                   multipath_settings);
    }
    fmt::print("}}\n");
    return 0;
}

}  // namespace stmfadm
