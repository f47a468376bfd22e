#include "stmfvold/drbd/config.hpp"

#include "base/strings/text.hpp"
#include "stmfvold/drbd/handler.hpp"
#include "stmfvold/drbd/run_files.hpp"
#include "stmfvold/system/failure.hpp"

namespace stmfvold::drbd {
namespace {

// The times `ping-timeout` and `timeout` are in tenths of a second, so a dead peer is noticed within 1.5 s.
constexpr std::string_view resource_form = R"(# stmfvold writes this file, and undoes any change to it.
resource "{resource}" {{
    device minor {minor};
    disk "{disk}";
    meta-disk internal;
    options {{
        on-no-data-accessible io-error;{options}
    }}
    disk {{
        on-io-error detach;
        resync-rate 50M;
        c-fill-target 1M;
        c-min-rate 10M;
        c-max-rate 1000M;{disk_fencing}
    }}
    net {{
        protocol C;
        ping-int 1;
        ping-timeout 5;
        timeout 9;
        connect-int 1;
        max-buffers 8000;
        cram-hmac-alg sha256;
        shared-secret "{secret}";
        after-sb-0pri disconnect;
        after-sb-1pri disconnect;
        after-sb-2pri disconnect;{net_fencing}
    }}
    handlers {{
{handlers}    }}
{hosts}}}
)";

std::string host_section(const Record& record, std::size_t node, Version version, const std::string& host) {
    const base::Endpoint address = record.definition.sides.at(node).address.value_or(base::Endpoint());
    check_address(address);
    return fmt::format("    on \"{}\" {{\n        address {} {};{}\n    }}\n",
                       node == record.node ? host : "peer-of-" + host, address.is_v6() ? "ipv6" : "ipv4",
                       address.text(), version == Version::v9 ? fmt::format("\n        node-id {};", node) : "");
}

}  // namespace

void check_address(const base::Endpoint& address) {
    if (!address.address.empty() && !address.is_any() &&
        address.address.find_first_not_of("0123456789abcdef.:") == std::string::npos) {
        return;
    }
    fail(Errc::invalid_argument,
         "DRBD cannot use the address '{}'; join the nodes on fixed addresses, not link-local ones",
         base::printable(address.address));
}

std::string resource_text(const Settings& settings, const Record& record, Version version, const std::string& host) {
    if (host.empty() || host.find_first_of("\"\\") != std::string::npos || base::printable(host) != host) {
        fail(Errc::failed, "DRBD cannot use the host name '{}'; give this machine a plain one", base::printable(host));
    }
    std::string handlers;
    for (const std::string_view event : handled_events) {
        handlers += fmt::format("        {} \"{}\";\n", event, handler_command(event, settings, record));
    }
    const bool is_v9 = version == Version::v9;
    const char* fencing = "\n        fencing resource-and-stonith;";
    return fmt::format(
        resource_form, fmt::arg("resource", resource_name(record.name())), fmt::arg("minor", record.minor),
        fmt::arg("disk", RunFiles(settings.run_dir, record.name()).disk_link()),
        fmt::arg("options", is_v9 ? "\n        auto-promote no;" : ""), fmt::arg("disk_fencing", is_v9 ? "" : fencing),
        fmt::arg("net_fencing", is_v9 ? fencing : ""), fmt::arg("secret", record.definition.secret),
        fmt::arg("handlers", handlers),
        fmt::arg("hosts", host_section(record, 0, version, host) + host_section(record, 1, version, host)));
}

}  // namespace stmfvold::drbd
