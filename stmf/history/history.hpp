#pragma once

#include "alua/events.hpp"
#include "stmf/history/history_file.hpp"

namespace stmf {

class Node;

// The history of the pair. Each node records what happens to itself, and sends that to its peer. When the link comes
// up, each sends the ids of the events that it has, and the other answers with the rest.
class History {
public:
    // An LU has become active on this node.
    struct Activation {
        base::Guid guid;
        alua::Cause cause = alua::Cause::no_owner;
        alua::Proof proof = alua::Proof::alone;
        bool comes_from_peer = false;
        base::TimePoint began;
    };

    explicit History(Node& node) : node_(node) {}

    // Reads the saved history, and saves each event from now on. It blocks, so call it before the loops run.
    void load_and_save_to(std::string path);

    void record(EventKind kind, std::string_view text);
    void record_change(HistoryEvent::Change change, std::string_view text);
    // These two cost little for each LU, and make one event of all that are alike and come close together.
    void record_move(const Activation& activation);
    // Calls with the same `key` are alike. `text` says what the LU is or has, as in "is in trouble".
    void record_for_lu(EventKind kind, const base::Guid& guid, const std::string& key, std::string_view text);

    // Makes events of what has been gathered about LUs so far.
    void flush();
    // Ends when this node has all that either node has recorded, or the peer is gone. A move is recorded by the new
    // owner, so an operation that gives LUs away calls this before it answers.
    base::Task<> catch_up();
    // Ends when all that has been recorded would outlast the process, or after a moment if the disk is slow.
    base::Task<> save();
    base::Task<> save_durably();

    const EventSet& events() const { return events_; }
    // Why events are not being saved, and the cure. It is empty if they are.
    std::string problem() const { return file_ ? file_->problem() : ""; }
    // This counts the LUs that have failed over to this node since the daemon started.
    std::uint64_t failovers() const { return failovers_; }

    // Nothing depends on the history, so the peer's events that cannot be read are skipped, and the link stays up.
    void on_link_up();
    void on_peers_ids(std::string_view text);
    void on_peers_events(std::string_view text);

private:
    // An event to which more LUs may yet be added.
    struct PendingEvent {
        HistoryEvent event;
        base::TimePoint first_added;
        base::TimePoint last_added;
        base::TimePoint first_start = base::TimePoint::max();  // This is when the earliest of the moves began.
        base::Handle timer;
    };

    HistoryEvent new_event(EventKind kind, std::string_view text);
    PendingEvent& gather(EventKind kind, const std::string& key, const base::Guid& guid, std::string_view text);
    void end_when_quiet(const std::string& key);
    void end_gathering(const std::string& key);
    void publish(HistoryEvent event);
    const EventSet::Entry* keep(HistoryEvent event);

    Node& node_;
    EventSet events_;
    std::optional<HistoryFile> file_;
    std::map<std::string, PendingEvent> gatherings_;
    std::uint64_t last_stamp_ = 0;
    std::uint64_t failovers_ = 0;
};

}  // namespace stmf
