#include "stmf/node/node.hpp"

#include <cassert>

#include "stmf/config/views.hpp"
#include "stmf/operations/move.hpp"
#include "stmf/path/host_nexus.hpp"

namespace stmf {

Node::Node(Environment environment, ConfigStore& config) : environment_(std::move(environment)), config_(config) {
    config_.on_change([this] {
        replicator.on_config_change();
        publish_config();
        peer.use_saved_keys();
        peer.send_profile();
        volumes.on_config_change();
    });
    replicator.on_config_change();
    publish_config();
    volumes.on_config_change();
    for (const auto& [guid, copy] : config_.current()->lus) lus.add(std::make_shared<LuController>(*this, copy));
}

Node::~Node() = default;

LocalNode Node::local() const {
    LocalNode local{&storage_,       config_.current()->instance,    pairing().node, pairing().enabled,
                    peer.instance(), unix_microseconds() / 1'000'000};
    if (is_joined() && pairing().peer_instance != 0) local.joined_peer = pairing().peer_instance;
    return local;
}

std::uint64_t Node::unix_microseconds() const {
    const auto since_1970 = environment_.time_of_day().time_since_epoch() / std::chrono::microseconds(1);
    return static_cast<std::uint64_t>(std::max<std::int64_t>(since_1970, 0));
}

void Node::publish_config() { catalog_.publish(config_.current(), peer.ports(), replicator.peers_version()); }

void Node::on_sessions_change(std::function<void()> listener) {
    catalog_.on_sessions_change([this, listener = std::move(listener)] { loop().post(listener); });
}

bool Node::may_discover(const std::string& initiator, const std::string& target) const {
    return stmf::may_discover(*catalog_.config(), initiator, target);
}

std::unique_ptr<Nexus> Node::open_nexus(const Login& login, base::Loop& loop) {
    return HostNexus::open(*this, login, loop);
}

void Node::commit(Unit& unit, lu::Change change, base::Done<> done) {
    const LuPtr lu = lus.find(unit.guid);
    // The caller is inside the gate, so the LU cannot have been closed.
    assert(lu);
    lu->record_keeper.commit(std::move(change)).then(std::move(done));
}

void Node::move(const base::Guid& guid, bool here, const scsi::NexusId& sender, base::Done<> done) {
    move_for_host(*this, guid, here, sender).then(std::move(done));
}

void Node::store_failed(const base::Guid& guid) {
    const LuPtr lu = lus.find(guid);
    if (!lu) return;
    lu->store_watch.on_fault();
    if (peer.is_connected() && lu->store_watch.should_offer_to_peer()) move_after_fault(*this, lu).detach();
}

}  // namespace stmf
