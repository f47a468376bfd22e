#pragma once

#include <array>

#include "mpath/paths/path_set.hpp"
#include "mpath/rules/path_selector.hpp"
#include "mpath/session/key_registration.hpp"

namespace mpath {

// This class keeps the port's persistent reservation key registered on every path of a disk. Once another host has
// preempted the key it is never registered again, because that would undo the other host's fence.
class ReservationKey {
public:
    // A key of 0 means that the port has none.
    ReservationKey(std::uint64_t key, KeyHistory history, PathSet& paths, DiskScheduler& scheduler,
                   const EventReporter& events)
        : key_(key), paths_(paths), scheduler_(scheduler), events_(events), history_(history) {}

    // The path must be verified.
    void register_if_needed(Path& path);
    void on_unit_attention(Path& path, const scsi::Sense& attention);

    // A path that may have registered the key after a preemption must be kept, so that it can withdraw the key.
    bool needs(const Path& path) const {
        return attempts_[path.index()].is_unconfirmed ||
               (path.session() != nullptr && path.key_state() == Path::KeyState::registering);
    }
    void on_path_added(const Path& path) { attempts_[path.index()] = {}; }

    bool is_preempted() const { return history_ == KeyHistory::preempted; }
    // Returns whether the path needs the key and the disk has not yet answered any attempt to register it there.
    bool awaits_first_reply(const Path& path) const;
    // Says why the disk has not taken the key on that path. The text is empty if the disk has not refused it.
    std::string problem(const Path& path) const;

private:
    struct LastAttempt {
        std::optional<wire::ScsiReply> reply;
        // The attempt may have registered the key after a preemption.
        bool is_unconfirmed = false;
    };

    void on_result(Path& path, RegistrationResult result, const wire::ScsiReply& reply);
    void on_preempted(const Path& path);

    const std::uint64_t key_;
    PathSet& paths_;
    DiskScheduler& scheduler_;
    const EventReporter& events_;
    KeyHistory history_;
    std::array<LastAttempt, max_paths> attempts_{};
};

}  // namespace mpath
