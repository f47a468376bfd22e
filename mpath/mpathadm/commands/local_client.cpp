#include "mpath/mpathadm/commands/local_client.hpp"

#include "mpath/client/saved_options.hpp"
#include "mpath/config/port_file.hpp"
#include "mpath/mpathadm/output/warning.hpp"

namespace mpathadm {
namespace {

struct PreparedPort {
    mpath::PortIdentity identity;
    mpath::DiskOptions options;
};

Result<PreparedPort> prepare(mpath::MultipathClient& client, const Arguments& arguments, LocalClient::Purpose purpose) {
    auto identity = mpath::choose_port(arguments.port, arguments.second_name);
    if (!identity) return identity.error();
    auto options = mpath::saved_options(identity->name, arguments.settings);
    if (!options) return options.error();
    options->inspect_only = purpose == LocalClient::Purpose::inspection;
    options->is_incoming = arguments.incoming;
    options->allow_missing_paths = arguments.allow_missing_paths || options->inspect_only;
    if (options->inspect_only) {
        identity->isid.reset();
        identity->reservation_key = 0;
        identity->uses_second_name = false;
    }
    if (const auto created = client.create_port(*identity); !created) return created.error();
    return PreparedPort{std::move(*identity), std::move(*options)};
}

void show_warning(const mpath::DiskEvent& event) {
    if (event.kind == mpath::DiskEvent::Kind::warning) warn(event.text);
}

}  // namespace

Result<mpath::DiscoveryResult> LocalClient::discover(const Arguments& arguments, const Strings& portals) {
    for (const std::string& text : portals) {
        const auto portal = mpath::resolve_portal(text);
        if (!portal) return portal.error();
        scope.portals.push_back(*portal);
    }
    for (const std::string& text : arguments.sources) {
        const auto source = mpath::parse_source(text);
        if (!source) return source.error();
        scope.sources.push_back(*source);
    }
    const auto port = prepare(client, arguments, Purpose::inspection);
    if (!port) return port.error();
    return client.discover(port->identity.name, scope, port->options.settings);
}

Result<void> LocalClient::open(const Arguments& arguments, Purpose purpose) {
    const auto addresses = mpath::resolve_all(arguments.operands);
    if (!addresses) return addresses.error();
    auto port = prepare(client, arguments, purpose);
    if (!port) return port.error();
    port->options.addresses = *addresses;
    port->options.on_event = on_event ? on_event : show_warning;
    const auto opened = client.open(port->identity.name, port->options);
    if (!opened) return opened.error();
    disk = *opened;
    if (const auto noted = mpath::note_registration(port->identity, report()); !noted) warn(noted.error().message);
    return {};
}

mpath::DiskReport LocalClient::report() {
    return client.call([this] { return disk->report(); });
}

}  // namespace mpathadm
