#include "stmfd/iscsi/registrar.hpp"

#include "base/log.hpp"

namespace stmfd {
namespace {

constexpr std::chrono::seconds renewal_interval{target::isns::registration_seconds / 3};
constexpr std::chrono::seconds retry_interval{2};

}  // namespace

void Registrar::update(const std::vector<base::Endpoint>& servers, const target::isns::Entity& entity) {
    for (const base::Endpoint& endpoint : servers) servers_[endpoint.text()].endpoint = endpoint;
    for (auto& entry : servers_) {
        Server& server = entry.second;
        server.listed = std::find(servers.begin(), servers.end(), server.endpoint) != servers.end();
        const target::isns::Entity wanted = server.listed ? entity : target::isns::Entity{entity.id};
        if (std::exchange(server.wanted, wanted) != wanted || !server.listed) publish(server);
    }
}

void Registrar::publish(Server& server) {
    if (std::exchange(server.busy, true)) return;
    server.timer.reset();
    workers_.run(
        control_,
        [endpoint = server.endpoint, entity = server.wanted, held_id = server.held_id, held = server.held] {
            if (held_id == entity.id) return target::isns::publish(endpoint, entity, held);
            // The id changes with the members of the pair, and the old entity would keep the targets for itself.
            if (auto gone = target::isns::publish(endpoint, {held_id}, held); !gone) return gone;
            return target::isns::publish(endpoint, entity, {});
        },
        [this, &server, sent = server.wanted](const base::Result<void>& result) { published(server, sent, result); });
}

void Registrar::published(Server& server, const target::isns::Entity& sent, const base::Result<void>& result) {
    server.busy = false;
    if (result) {
        server.held_id = sent.id;
        server.held.clear();
        for (const target::Target& target : sent.targets) server.held.push_back(target.name);
    }
    if (sent != server.wanted) return publish(server);
    // A server that is no longer listed is dropped even if deregistering failed, since the registration expires by
    // itself.
    if (!server.listed) return static_cast<void>(servers_.erase(server.endpoint.text()));

    const std::string problem = result ? ""
                                       : fmt::format(
                                             "cannot register with the iSNS server {}: {}; check it, or change "
                                             "the list with 'itadm modify-defaults -I'",
                                             server.endpoint.text(), result.error().message);
    if (std::exchange(server.problem, problem) != problem && !result) base::log::warning("{}", problem);
    server.timer = control_.after(result ? renewal_interval : retry_interval, [this, &server] { publish(server); });
}

std::vector<std::string> Registrar::problems() const {
    std::vector<std::string> all;
    for (const auto& entry : servers_) {
        if (entry.second.listed && !entry.second.problem.empty()) all.push_back(entry.second.problem);
    }
    return all;
}

}  // namespace stmfd
