#include "stmf/replication/replicator.hpp"

#include "base/log.hpp"
#include "stmf/node/node.hpp"

namespace stmf {
namespace {

using namespace std::chrono_literals;
using base::Errc;
using base::Error;
using base::Result;
using base::Task;

// No store has this name, so it can share PathLocks with them.
constexpr const char* configuration_lock = "configuration";
// Both nodes dial several times a second, so a peer that runs is found well within this time.
constexpr base::Duration time_to_find_peer = 2s;
// That time is counted in short steps, so that it does not run out while this node is too busy to connect.
constexpr int steps_to_find_peer = 40;
constexpr base::Duration peer_save_limit = 10s;
constexpr base::Duration merge_retry_delay = 1s;
// Removals are forgotten only in an exchange of complete updates, which is worth its cost after this many.
constexpr std::size_t min_removals_to_forget = 1024;

constexpr const char* started_alone =
    "this node started without its peer, and serves the configuration that it had saved; changes that were made on the "
    "peer meanwhile come when the link does";

std::vector<Login> logins_to(Node& node) {
    std::vector<Login> logins;
    for (const SessionStatus& session : node.catalog().sessions()) logins.push_back(session.login);
    return logins;
}

}  // namespace

Replicator::Replicator(Node& node)
    : node_(node),
      merger_(schemas_, {[&node] { return node.unix_microseconds(); }, [&node] { return logins_to(node); }}) {
    node.config().record_edits_with(
        [this](const Config& before, Config& after) { merger_.record_edit(before, after); });
}

void Replicator::add_schema(const ObjectSchema& schema) {
    schemas_.add(schema);
    peers_version_.reset();
    on_config_change();
}

const Config& Replicator::config() const { return *node_.config().current(); }

// This node changes the configuration.

Task<Result<void>> Replicator::change(Edit edit) {
    if (!node_.is_joined() || !node_.peer.is_connected()) co_return co_await node_.config().change(edit);
    // If the peer never gives way, the change is made all the same, which at worst leads to a clash.
    const Result<void> locked = co_await node_.path_locks.lock(configuration_lock);
    const Result<void> changed = co_await node_.config().change(edit);
    if (locked) node_.path_locks.unlock(configuration_lock);
    co_return changed;
}

void Replicator::settle_if_clashing(Config& config, const std::string& key) const {
    if (config.replica && (config.replica->unmerged.contains(key) || unmerged_by_peer_.contains(key))) {
        merger_.keep_own(config, {key});
    }
}

Task<Result<void>> Replicator::settle(ObjectKeys keys) {
    return change([this, keys = std::move(keys)](Config& config) -> Result<void> {
        if (!config.replica) return Error{Errc::failed, "this node has left the pair"};
        ObjectKeys clashing;
        for (const auto& [key, change] : config.replica->unmerged) clashing.insert(key);
        for (const auto& [key, why] : unmerged_by_peer_) clashing.insert(key);
        for (const std::string& key : keys) {
            if (!clashing.contains(key)) return Error{Errc::not_found, key + ": no such clash; see `stmfadm status`"};
        }
        merger_.keep_own(config, keys.empty() ? clashing : keys);
        return {};
    });
}

std::uint64_t Replicator::last_change() const {
    return config().replica ? config().replica->clock.of_node.at(config().pairing.node) : 0;
}

Task<Result<void>> Replicator::await_peer() {
    const std::uint64_t wanted = last_change();
    const auto is_done = [&] {
        return !node_.is_joined() || !node_.peer.is_connected() || (saved_by_peer_ >= wanted && merges_under_way_ == 0);
    };
    if (!is_done()) co_await node_.waits.until(is_done, peer_save_limit);
    if (is_done() || saved_by_peer_ >= wanted) co_return {};
    co_return Error{
        Errc::failed,
        fmt::format("it is done on this node, but the peer has not saved it: {}; it will follow once it can",
                    peers_problem_.empty() ? "check the disk of its state directory" : peers_problem_)};
}

// Changes go to the peer.

void Replicator::on_config_change() {
    const std::optional<Replica>& replica = config().replica;
    if (!replica || replica->unmerged.size() == 0) {
        peers_version_.reset();
    } else if (!peers_version_ || !replica->versions.changed_since(peers_version_->replica->versions).empty() ||
               !replica->unmerged.changed_since(peers_version_->replica->unmerged).empty()) {
        peers_version_ = std::make_shared<const Config>(merger_.with_unmerged(config()));
    }
    if (!replica || !node_.peer.is_connected()) return;
    const bool has_many_removals = removals_sent_ >= std::max(min_removals_to_forget, replica->versions.size() / 2);
    !sent_ || sent_->forgotten != replica->forgotten || has_many_removals ? send_complete_update() : send_changes();
}

void Replicator::on_link_up() {
    if (node_.is_joined()) send_complete_update();
}

void Replicator::send_complete_update() {
    node_.peer.send_document(proxy::Topic::config_update, encode(merger_.complete_update(config())));
    sent_ = config().replica;
    removals_sent_ = 0;
}

void Replicator::send_changes() {
    ConfigUpdate update = merger_.update_since(*sent_, config());
    if (update.objects.empty() && !update.unmerged && update.clock == sent_->clock) return;
    for (const auto& [key, object] : update.objects) removals_sent_ += object.text ? 0U : 1U;
    node_.peer.send_document(proxy::Topic::config_update, encode(update));
    sent_ = config().replica;
}

void Replicator::on_link_down() {
    sent_.reset();
    has_caught_up_ = false;
    saved_by_peer_ = 0;
    unmerged_by_peer_.clear();
    own_problem_.clear();
    peers_problem_.clear();
    retry_timer_.reset();
}

// Changes come from the peer.

bool Replicator::on_update(std::string_view text) {
    std::optional<ConfigUpdate> update = decode_config_update(text);
    if (!update) return false;
    // A door may not be private, so it never carries the configuration.
    if (!node_.pairing().link) return true;

    if (!update->problem.empty()) {
        peers_problem_ = update->problem;
        if (node_.is_joined()) send_complete_update();
        return true;
    }
    saved_by_peer_ = update->clock.of_node.at(node_.pairing().node);
    if (saved_by_peer_ >= last_change()) peers_problem_.clear();
    if (update->unmerged) unmerged_by_peer_ = *update->unmerged;
    node_.waits.recheck();
    merge(std::move(*update)).detach();
    return true;
}

Task<> Replicator::merge(ConfigUpdate update) {
    const std::uint64_t connection = node_.peer.connection();
    const std::size_t clashes_before = config().replica ? config().replica->unmerged.size() : 0;
    const auto edit = [&](Config& config) -> Result<void> {
        if (!config.pairing.link) return Error{Errc::failed, "this node has left the pair"};
        // This is how the second node follows the one on which `merge-config` was run.
        if (!config.replica && update.is_complete) merger_.begin_sharing(config, update.clock);
        if (config.replica && merger_.merge(config, update)) return {};
        return Error{Errc::failed, own_problem_.empty() ? "an earlier change is missing" : own_problem_};
    };
    ++merges_under_way_;
    const Result<void> saved = co_await node_.config().change(edit);
    --merges_under_way_;
    if (connection != node_.peer.connection() || !node_.peer.is_connected()) co_return;
    node_.waits.recheck();

    if (!saved) {
        own_problem_ = saved.error().message;
        base::log::limited(base::log::Level::error, "cannot save the peer's changes: {}", own_problem_);
        if (retry_timer_) co_return;
        retry_timer_ = node_.loop().after(merge_retry_delay, [this] {
            if (!own_problem_.empty())
                node_.peer.send_document(proxy::Topic::config_update, encode(ConfigUpdate{.problem = own_problem_}));
            retry_timer_.reset();
        });
        co_return;
    }
    if (config().replica && config().replica->unmerged.size() > clashes_before) {
        base::log::warning("some of the peer's changes clash with this node's; see `stmfadm status`");
    }
    if (!update.is_complete) co_return;
    // The peer is told even if this update has changed nothing, so that it stops reporting the problem.
    if (!std::exchange(own_problem_, "").empty() && node_.is_joined()) send_complete_update();
    has_caught_up_ = true;
    has_started_alone_ = false;
}

Task<> Replicator::catch_up_at_start() {
    if (!node_.is_joined()) co_return;
    const auto is_done = [this] { return has_caught_up_ || node_.is_stopping; };
    for (int steps_alone = 0; steps_alone < steps_to_find_peer;
         steps_alone = node_.peer.is_connected() ? 0 : steps_alone + 1) {
        co_await node_.waits.until(is_done, time_to_find_peer / steps_to_find_peer);
        if (is_done()) co_return;
    }
    has_started_alone_ = true;
    base::log::warning("{}", started_alone);
}

// The operator is told.

std::vector<Clash> Replicator::clashes() const {
    if (!config().replica) return {};
    const Replica& replica = *config().replica;
    const std::uint8_t here = config().pairing.node;
    ObjectKeys keys;
    for (const auto& [key, change] : replica.unmerged) keys.insert(key);
    for (const auto& [key, why] : unmerged_by_peer_) keys.insert(key);
    const ObjectTexts texts = schemas_.read(config(), keys);

    std::vector<Clash> all;
    for (const std::string& key : keys) {
        Clash& clash = all.emplace_back(Clash{.object = key});
        clash.versions.at(here) = schemas_.describe(key, text_in(texts, key));
        if (replica.unmerged.contains(key)) {
            const UnmergedChange& change = replica.unmerged.at(key);
            clash.versions.at(1 - here) = schemas_.describe(key, change.text);
            if (!was_changed_on_both(replica, key)) clash.refused_by = here;
            clash.why = change.obstacle.why;
        } else {
            clash.refused_by = 1 - here;
            clash.why = unmerged_by_peer_.at(key);
        }
    }
    return all;
}

std::vector<std::string> Replicator::problems() const {
    if (!node_.is_joined()) return {};
    std::vector<std::string> all;
    if (has_started_alone_) all.emplace_back(started_alone);
    if (!own_problem_.empty()) all.push_back("this node cannot save the peer's changes: " + own_problem_);
    if (!peers_problem_.empty()) all.push_back("the peer cannot save this node's changes: " + peers_problem_);
    if (all.empty() && node_.peer.is_connected() && !has_caught_up_) {
        all.emplace_back("this node has not yet merged the peer's configuration; if that lasts, upgrade the peer");
    }
    return all;
}

}  // namespace stmf
