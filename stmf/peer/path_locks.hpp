#pragma once

#include <map>
#include <set>

#include "base/async/task.hpp"
#include "proxy/messages.hpp"

namespace stmf {

class Node;

// Makes the nodes take turns at making a logical unit of one path, so that the second finds the first one's LU.
// Each node says that it wants the lock, and waits until the peer has heard that: at least one then knows of the other.
// Without the link nobody waits, and the metadata has to keep the nodes apart: see lu::lock_metadata.
class PathLocks {
public:
    // A device has many names, so this one name stands for all devices.
    static constexpr const char* any_device = "devices";
    // `move-lu` holds this lock on both of its stores, until it has closed the one that is not the disk.
    static std::string for_move(const std::string& path, const std::string& identity);

    explicit PathLocks(Node& node) : node_(node) {}

    // If this succeeds, unlock() must follow. All callers on this node share the lock.
    base::Task<base::Result<void>> lock(const std::string& path);
    void unlock(const std::string& path);
    // Whether the peer has heard that this node holds the lock.
    bool peer_keeps_off(const std::string& path) const;
    bool is_held_by_peer(const std::string& path) const;

    void on_link_up();
    void on_link_down() { peers_.clear(); }
    // Returns false if the peer asks for more locks than it can have a use for.
    bool on(const proxy::PathLock& message);

private:
    struct Lock {
        std::vector<base::Promise<base::Result<void>>> waiting;
        unsigned holders = 0;
        bool is_declared = false;  // The peer has been sent word that this node wants it.
        bool is_known_to_peer = false;
    };

    base::Task<> acquire(std::string key);
    void declare(const std::string& key, bool is_wanted);

    Node& node_;
    std::map<std::string, Lock> own_;
    std::set<std::string> peers_;
};

}  // namespace stmf
