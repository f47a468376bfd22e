#pragma once

#include <deque>

#include "alua/ownership.hpp"
#include "stmf/controller/gate_entry.hpp"
#include "stmf/controller/lu_health.hpp"
#include "stmf/controller/owner_watch.hpp"
#include "stmf/controller/record_keeper.hpp"
#include "stmf/controller/sharing_prober.hpp"
#include "stmf/controller/store_watch.hpp"
#include "stmf/environment.hpp"
#include "stmf/store/handover.hpp"

namespace stmf {

class LuJob;
class Node;

// Runs one logical unit on the control loop. It gives events to the LU's Ownership, and carries out the actions that
// come back: it opens and closes the store, talks to the peer, and shows hosts the result. The LU's other jobs each
// have a class of their own in this folder.
class LuController : public std::enable_shared_from_this<LuController> {
public:
    // This makes an LU that starts in standby.
    LuController(Node& node, LuCopy known);
    // This makes an LU that is active from the start.
    LuController(Node& node, OwnedStore owned);

    // Ends when the goal has been reached or given up, and never inside the call unless the LU has been deleted.
    base::Task<base::Result<void>> pursue(alua::event::Wanted wanted);
    void handle_event(alua::Event event);
    void on_step(const alua::event::PeerStep& step);
    void on_announcement(const proxy::Announcement& announcement, lu::Record record);
    void on_link_down(bool closed);
    // From now on hosts hear that there is no such LU, and the controller does nothing more.
    void retire();

    // Saves `Sharing::no_locks` if the peer could take the LU unseen. See alua::Exclusion::peer_could_take_unseen.
    base::Task<base::Result<void>> save_no_locks_if_needed();
    // Whether the peer may have begun to take the LU unseen, although the metadata still names this node.
    bool peer_may_be_taking() const;
    // Serves the LU from another store from now on, and returns the former one. The caller is alone in the gate.
    std::shared_ptr<lu::Store> replace_store(OwnedStore owned);
    // The open store may have stopped being the disk. No command reaches it again, and nothing is saved in its
    // metadata.
    void let_go_of_former_store();
    // Shows the access states and the properties to the data path.
    void show_to_hosts();
    // The sender of a SET TARGET PORT GROUPS that is under way gets no unit attention for it.
    void set_moving_host(std::optional<scsi::NexusId> sender) { moving_host_ = std::move(sender); }

    Node& node() const { return node_; }
    const base::Guid& guid() const { return unit_->guid; }
    const std::shared_ptr<Unit>& unit() const { return unit_; }
    const lu::RecordPtr& record() const { return record_keeper.record(); }
    LuCopy known() const { return {record(), ownership_.sharing()}; }
    const alua::Ownership& ownership() const { return ownership_; }
    bool is_active() const { return ownership_.role() == alua::Role::active; }
    // Whether the LU is active here, or was when it was last served.
    bool belongs_here() const;
    // Whether the peer serves the LU, and this node stands by.
    bool is_standby() const { return ownership_.is_idle() && ownership_.peer().is_active(); }
    // Whether `standby-lu` has released the LU, as far as this node knows.
    bool was_released() const {
        return record()->owner.disposition == lu::Disposition::released || ownership_.role() == alua::Role::released;
    }
    bool is_being_deleted() const { return waiting_.contains(alua::Goal::remove); }
    bool is_retired() const { return retired_; }

    // This is null unless the LU is active or draining.
    const std::shared_ptr<lu::Store>& store() const { return store_; }
    lu::Fault trouble() const { return store_ ? store_->trouble() : lu::Fault::none; }
    lu::Capabilities capabilities() const;
    const alua::Exclusion& exclusion() const { return exclusion_for(capabilities()); }

    // The controller stays alive until `task` ends. If it has retired by then, the coroutine that waits is abandoned.
    template <class T>
    base::Task<T> unless_retired(base::Task<T> task) {
        const base::Promise<T> promise;
        task.then([self = shared_from_this(), promise](T result) {
            if (!self->retired_) promise(std::move(result));
        });
        return promise.task();
    }

    template <class Work>
    auto on_worker(Work work) {
        return unless_retired(base::on_worker(environment().workers, environment().control, work));
    }

    RecordKeeper record_keeper;
    SharingProber sharing_prober{*this};
    OwnerWatch owner_watch{*this};
    StoreWatch store_watch{*this};
    LuHealth health{*this};
    // This is the snapshot, rollback or move of the store that is under way, if any.
    std::weak_ptr<LuJob> job;

private:
    void perform(const alua::action::Send& action);
    void perform(const alua::action::Announce&) { record_keeper.announce(); }
    void perform(const alua::action::Drain&);
    void perform(const alua::action::Resume&);
    void perform(const alua::action::CloseStore& action) { close_store(action).detach(); }
    void perform(const alua::action::OpenStore& action) { open_store(action).detach(); }
    void perform(const alua::action::Look& action) { look(action).detach(); }
    void perform(const alua::action::StartTimer& action);
    void perform(const alua::action::Finish& action);
    void perform(const alua::action::Forget&);

    void note_whether_served();
    base::Task<> on_request(alua::event::PeerStep request);
    base::Task<> close_store(alua::action::CloseStore action);
    bool should_mark_clean_stop(const alua::action::CloseStore& action) const;
    void log_closing(const alua::action::CloseStore& action) const;
    base::Task<> open_store(alua::action::OpenStore action);
    void use_store(OwnedStore owned);
    base::Task<> look(alua::action::Look action);
    void end_orphaned_reservation();
    const Environment& environment() const;

    Node& node_;
    const std::shared_ptr<Unit> unit_;
    alua::Ownership ownership_;
    std::deque<alua::Event> events_;
    bool retired_ = false;

    std::shared_ptr<lu::Store> store_;
    // This is set from the start of a drain until the store is closed or resumed.
    std::shared_ptr<GateEntry> drain_;
    bool store_may_be_former_ = false;
    // This keeps the gate shut between a drain that has been undone and the next.
    std::shared_ptr<GateEntry> undone_drain_;
    std::array<base::Handle, alua::timer_count> timers_;
    std::multimap<alua::Goal, base::Promise<base::Result<void>>> waiting_;

    // This is when this node last knew the LU to be served, while it does not. A move is timed from then.
    std::optional<base::TimePoint> unserved_since_;
    std::optional<alua::Access> shown_;
    std::optional<scsi::NexusId> moving_host_;
    // The last look found whether the store was locked, and who had left it.
    std::optional<std::pair<bool, alua::LeftBy>> last_look_;
};

using LuPtr = std::shared_ptr<LuController>;

}  // namespace stmf
