#pragma once

#include <atomic>
#include <functional>
#include <memory>
#include <string>

#include "lu/store/storage.hpp"
#include "lu/volume/round_queue.hpp"

namespace lu {

// One activation of a volume on this node, shared by the stores in it. Any thread may use it.
//
// A node that has been replaced does not know that until it tries to write. Its caches and its disk go on answering
// with old data. So a result is given to a host only after a *confirmation*, which begins once the result is there and
// shows that the node still had the volume. It is the peer's word that it stands by, or else a write to the volume's
// marker file, which the storage completes only for the owner.
//
// On a mirror the marker has a second use. DRBD does not wait for the peer's flush, but the peer does that flush before
// the next write. So a flush has reached both disks once a later write to the marker has ended.
class Mount : public std::enable_shared_from_this<Mount> {
public:
    // What an operation on a store has shown by itself when it has succeeded.
    enum class Reached : std::uint8_t { cache, disk };
    // What it takes at present to confirm that this node has the volume.
    enum class Confirmation : std::uint8_t {
        marker,
        peer,
        none,  // The peer cannot get the volume before this node has given up the witness's record.
    };

    struct Setup {
        Storage& files;
        base::Workers& workers;
        base::Loop& control;
        std::string marker_path;
        bool is_mirrored = false;
        // This runs on the control loop. It soon calls `answer` there, with true if the peer has confirmed.
        std::function<void(std::function<void(bool)> answer)> ask_peer;
        MarkerWrite marker_write = MarkerWrite::direct;
    };

    explicit Mount(Setup setup) : setup_(std::move(setup)) {}

    bool is_mirrored() const { return setup_.is_mirrored; }

    // From now on every operation fails, even one that is under way and that the kernel reports as done.
    void revoke() { is_revoked_ = true; }
    bool is_revoked() const { return is_revoked_.load(); }
    void set_confirmation(Confirmation confirmation) { confirmation_ = confirmation; }

    // Confirms the outcome of `io`, which the store has just finished. It may change the fault, and then calls done().
    void confirm(Io& io, Reached reached);
    // Does the same for a call that blocks, and returns the fault to report.
    Fault confirm_blocking(Fault fault, Reached reached);

    // Blocks until the storage has confirmed, and returns its fault if it has not.
    Fault write_marker();

    // A store is counted for as long as it is open. Counting fails once the mount has been closed.
    bool add_store();
    void remove_store() { --stores_; }
    // Admits no more stores, unless some are open. Returns whether the mount is closed now.
    bool close_if_unused();

private:
    static constexpr long closed = -1;

    Confirmation needed_after(Fault fault, Reached reached) const;
    Fault unless_revoked(Fault fault) const { return is_revoked() ? Fault::lock_lost : fault; }
    void queue_for_marker(Io& io);
    void run_marker_rounds();
    void run_peer_round();
    void finish(Io* round, Fault fault) const;

    const Setup setup_;
    std::atomic<bool> is_revoked_ = false;
    std::atomic<Confirmation> confirmation_ = Confirmation::marker;
    std::atomic<long> stores_ = 0;
    RoundQueue for_marker_;
    RoundQueue for_peer_;
};

}  // namespace lu
