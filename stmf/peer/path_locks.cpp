#include "stmf/peer/path_locks.hpp"

#include "stmf/node/node.hpp"

namespace stmf {
namespace {

constexpr std::chrono::seconds lock_wait_limit{10};
constexpr std::size_t max_locks = 4096;
constexpr std::size_t max_key_bytes = 1024;

// Very long paths that begin alike share one lock.
std::string key_of(const std::string& path) { return path.substr(0, max_key_bytes); }

}  // namespace

base::Task<base::Result<void>> PathLocks::lock(const std::string& path) {
    const std::string key = key_of(path);
    const base::Promise<base::Result<void>> outcome;
    if (own_.size() == max_locks && !own_.contains(key)) {
        outcome(base::Error{base::Errc::busy, "too many logical units are being added at once; try again"});
        return outcome.task();
    }
    const auto [entry, is_new] = own_.try_emplace(key);
    if (entry->second.holders > 0) {
        ++entry->second.holders;
        outcome(base::Result<void>());
    } else {
        entry->second.waiting.push_back(outcome);
        if (is_new) acquire(key).detach();
    }
    return outcome.task();
}

std::string PathLocks::for_move(const std::string& path, const std::string& identity) {
    return "move " + (lu::names_device(identity) ? identity : path);
}

bool PathLocks::is_held_by_peer(const std::string& path) const { return peers_.contains(key_of(path)); }

base::Task<> PathLocks::acquire(std::string key) {
    const base::TimePoint deadline = node_.loop().now() + lock_wait_limit;
    while (true) {
        declare(key, true);
        co_await node_.peer.catch_up();
        const base::Duration time_left = deadline - node_.loop().now();
        if (!peers_.contains(key) || time_left <= base::Duration()) break;
        // When both nodes ask at once, node 0 goes first.
        if (node_.pairing().node == 1) declare(key, false);
        co_await node_.waits.until([&] { return !peers_.contains(key); }, time_left);
    }

    Lock& lock = own_.at(key);
    const auto waiting = std::exchange(lock.waiting, {});
    base::Result<void> outcome;
    if (peers_.contains(key)) {
        outcome = base::Error{base::Errc::busy,
                              "the other node is busy adding it, or another device, as a logical "
                              "unit; try again when that command has ended"};
        declare(key, false);
        own_.erase(key);
    } else {
        lock.holders = static_cast<unsigned>(waiting.size());
        lock.is_known_to_peer = node_.peer.is_connected();
    }
    for (const auto& waiter : waiting) waiter(outcome);
}

void PathLocks::unlock(const std::string& path) {
    const std::string key = key_of(path);
    if (--own_.at(key).holders > 0) return;
    declare(key, false);
    own_.erase(key);
}

bool PathLocks::peer_keeps_off(const std::string& path) const {
    const auto found = own_.find(key_of(path));
    return found != own_.end() && found->second.is_known_to_peer;
}

void PathLocks::declare(const std::string& key, bool is_wanted) {
    if (std::exchange(own_.at(key).is_declared, is_wanted) != is_wanted)
        node_.peer.send(proxy::PathLock{key, is_wanted});
}

void PathLocks::on_link_up() {
    for (const auto& [key, lock] : own_) {
        if (lock.is_declared) node_.peer.send(proxy::PathLock{key, true});
    }
}

bool PathLocks::on(const proxy::PathLock& message) {
    if (message.key.size() > max_key_bytes) return false;
    if (message.is_wanted) {
        peers_.insert(message.key);
    } else {
        peers_.erase(message.key);
        node_.waits.recheck();
    }
    return peers_.size() <= max_locks;
}

}  // namespace stmf
