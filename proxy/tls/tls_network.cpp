#include "proxy/tls/tls_network.hpp"

#include <fmt/core.h>

#include "proxy/bonded_transport.hpp"
#include "proxy/tls/invitation_caller.hpp"
#include "proxy/tls/request_listener.hpp"
#include "proxy/tls/tls_link.hpp"

namespace proxy {
namespace {

base::Result<void> check_address_count(std::size_t count) {
    if (count >= 1 && count <= max_links) return {};
    return base::Error{base::Errc::invalid_argument,
                       fmt::format("a node has 1 to {} links; give --listen once for each", max_links)};
}

}  // namespace

TlsNetwork::TlsNetwork(base::EventLoop& loop) : loop_(loop) {}

TlsNetwork::~TlsNetwork() = default;

base::Result<std::unique_ptr<Transport>> TlsNetwork::make_link(const LinkSettings& settings) {
    if (auto counted = check_address_count(settings.links.size()); !counted) return counted.error();
    std::vector<std::shared_ptr<ListeningPort>> ports;
    std::vector<std::unique_ptr<Transport>> links;
    for (const Link& link : settings.links) {
        ports.push_back(port_at(link.listen));
        links.push_back(std::make_unique<TlsLink>(loop_, ports.back(), settings, links.size()));
    }
    if (std::ranges::none_of(ports, [](const auto& port) { return port->problem().empty(); })) {
        return base::Error{base::Errc::failed, ports.front()->problem()};
    }
    if (links.size() == 1) return std::move(links.front());
    return std::unique_ptr<Transport>(std::make_unique<BondedTransport>(loop_, std::move(links)));
}

base::Result<base::Handle> TlsNetwork::listen_for_joiner(const std::vector<base::Endpoint>& listen,
                                                         const std::string& secret, Answerer answer) {
    if (auto counted = check_address_count(listen.size()); !counted) return counted.error();
    std::vector<std::shared_ptr<ListeningPort>> ports;
    for (const base::Endpoint& endpoint : listen) {
        ports.push_back(port_at(endpoint));
        if (!ports.back()->problem().empty()) return base::Error{base::Errc::failed, ports.back()->problem()};
    }
    const auto key_for = [known = Credential::for_invitation(secret)](const PskIdentity& identity) {
        return identity.text() == known.identity.text() ? std::optional(known.key) : std::nullopt;
    };
    const auto answer_joiner = [answer = std::move(answer)](const PskIdentity& /*caller*/, std::string request) {
        return answer(std::move(request));
    };
    RequestService service{invitation_limits, key_for, answer_joiner, "a joining node"};
    return base::Handle(std::make_unique<RequestListener>(std::move(ports), std::move(service)));
}

base::Task<base::Result<std::string>> TlsNetwork::ask_inviter(std::vector<base::Endpoint> inviter, std::string secret,
                                                              std::string request) {
    return call_inviter(loop_, std::move(inviter), std::move(secret), std::move(request), "stmfadm invite");
}

base::Handle TlsNetwork::listen_for_requests(const base::Endpoint& listen, RequestService service) {
    return std::make_unique<RequestListener>(std::vector{port_at(listen)}, std::move(service));
}

boost::system::error_code TlsNetwork::listen_failure(const base::Endpoint& listen) const {
    const auto known = ports_.find(listen.text());
    const std::shared_ptr<ListeningPort> port = known == ports_.end() ? nullptr : known->second.lock();
    return port ? port->failure() : SocketError();
}

std::shared_ptr<ListeningPort> TlsNetwork::port_at(const base::Endpoint& endpoint) {
    std::erase_if(ports_, [](const auto& entry) { return entry.second.expired(); });
    std::weak_ptr<ListeningPort>& known = ports_[endpoint.text()];
    std::shared_ptr<ListeningPort> port = known.lock();
    if (!port) known = port = std::make_shared<ListeningPort>(loop_, endpoint);
    port->listen();
    return port;
}

}  // namespace proxy
