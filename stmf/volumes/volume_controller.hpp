#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "lu/volume/mount.hpp"
#include "stmf/controller/lu_controller.hpp"
#include "stmf/history/history_event.hpp"
#include "stmf/volumes/arbiter.hpp"
#include "stmf/volumes/ownership_confirmer.hpp"
#include "stmf/volumes/volume_device.hpp"
#include "stmf/volumes/volume_peer.hpp"

namespace stmf {

// Runs one volume on the control loop: it decides when this node takes the volume and lets go of it. volume/state.hpp
// has the roles. Whether it *may* take or keep the volume is for its Arbiter to say.
//
// The volume's LUs keep their own Ownership, and follow. In a hand-over the taker first gets all of them from the
// owner, so that their commands are held. It then has the owner unmount, and mounts. Their stores open once it has.
class VolumeController : public std::enable_shared_from_this<VolumeController> {
public:
    VolumeController(Node& node, const volume::Definition& definition);

    // Inspects the volume again and again and acts on what it finds, until leave() has been called and is done.
    base::Task<> run();
    // Has the next inspection come at once.
    void reconsider();
    // From now on the volume is not taken, and it is deactivated as soon as no store in it is open.
    void leave();
    bool is_leaving() const { return is_leaving_; }

    // Brings the volume here or gives it to the peer, with those of its LUs that are being served.
    base::Task<base::Result<void>> move(alua::event::Wanted wanted);
    // The peer may have the volume. This drops all commands for good, and lets go.
    void depose(const std::string& why);
    // Succeeds only if this node neither uses the volume nor is taking it, whatever an earlier daemon has left.
    base::Task<base::Result<void>> confirm_standing_by();

    // These two are for an LU that wants its store. The first fails unless the volume is here or on its way.
    base::Task<base::Result<void>> await_mount();
    alua::event::Looked stand_in_for_look(alua::LeftBy left_by) const;

    void on_report(const proxy::VolumeReport& report);
    base::Task<base::Result<void>> on_request(proxy::VolumeRequest request);
    void on_link_up();
    void on_link_down(bool closed);
    base::Task<base::Result<void>> ask_peer(proxy::VolumeStep step, alua::Cause cause = alua::Cause::no_owner);

    Node& node() const { return node_; }
    const volume::Definition& definition() const { return device.definition(); }
    const std::string& name() const { return definition().name; }
    volume::Role role() const { return role_; }
    bool is_active() const { return role_ == volume::Role::active; }
    bool is_deposed() const { return is_deposed_; }
    std::vector<LuPtr> lus() const;
    // This is null unless the volume is active, or is being released.
    const std::shared_ptr<lu::Mount>& mount() const { return mount_; }
    const Arbiter& arbiter() const { return *arbiter_; }
    proxy::VolumeReport report() const;

    // This says why the last attempt to take, keep or release the volume has failed, and the cure.
    void set_obstacle(const std::string& obstacle);
    // `text` goes on from the volume's name, as in "is active here".
    void record_event(EventKind kind, std::string_view text) const;

    VolumeDevice device;
    VolumePeer peer;
    OwnershipConfirmer confirmer{*this};

private:
    // This node acts by itself.
    void act_on(const volume::State& state);
    void act_as_owner(const volume::State& state);
    base::Task<> start_device();
    base::Task<> maintain(volume::State state);
    base::Task<> abandon();
    bool is_candidate() const;
    bool should_take(const volume::State& state) const;
    base::Duration inspection_interval() const;

    // This node takes the volume.
    base::Task<base::Result<void>> take(alua::event::Wanted wanted);
    std::string objection_to(const alua::event::Wanted& wanted) const;
    base::Task<base::Result<Arbiter::Permission>> claim(alua::event::Wanted wanted);
    base::Task<base::Result<void>> take_lus_from_peer(alua::event::Wanted wanted);
    base::Task<base::Result<void>> activate(Arbiter::Permission permission, alua::event::Wanted wanted);
    void begin_serving();

    // This node lets go of it.
    base::Task<base::Result<void>> give(alua::Cause cause);
    base::Task<base::Result<void>> release_for_peer();
    base::Task<> let_go();
    base::Task<base::Result<volume::State>> deactivate();

    void become(volume::Role role);
    bool is_settled() const { return role_ == volume::Role::standby || is_active(); }
    std::string why_not_here() const;
    void send_report();

    Node& node_;
    const std::unique_ptr<Arbiter> arbiter_;
    volume::Role role_ = volume::Role::standby;
    // An inspection counts only if this has not changed meanwhile.
    std::uint64_t role_changes_ = 0;
    std::shared_ptr<lu::Mount> mount_;
    bool is_deposed_ = false;
    bool is_leaving_ = false;
    // This node has released the volume for the peer, and takes it back if that fails, even in maintenance.
    bool would_take_back_ = false;

    bool is_due_for_inspection_ = false;
    bool is_maintaining_ = false;
    bool has_skipped_maintenance_ = false;
    bool is_abandoning_ = false;
    // This is when this node last knew the volume to be in use.
    base::TimePoint last_owned_;
    base::TimePoint next_claim_;
    base::TimePoint next_offer_;
    std::string obstacle_;
    std::optional<proxy::VolumeReport> sent_report_;
};

using VolumePtr = std::shared_ptr<VolumeController>;

}  // namespace stmf
