#pragma once

#include "alua/events.hpp"

namespace alua {

// What a node that does not serve a logical unit has learnt by looking at its store, and when it should look again.
class StoreObservations {
public:
    static constexpr std::chrono::milliseconds shortest_delay{1};
    static constexpr std::chrono::milliseconds longest_delay{200};

    // Returns false if a look is under way already.
    bool begin_look();
    // Call this when something has happened that a look under way may have missed.
    void outdate_look() { look_is_outdated_ = is_looking_; }
    // Returns false if the look was outdated, and its result must be ignored.
    bool end_look();

    void record(const event::Looked& seen);
    const std::optional<event::Looked>& last() const { return last_; }
    void forget_last() { last_.reset(); }

    bool holder_is_silent() const { return silences_ > 0; }
    bool may_cut_off_holder() const;
    // Call this on news of the peer. The holder's earlier answers then no longer show that it has outlived the link.
    void forget_holders_answer() { holder_has_answered_ = link_has_closed_ = false; }
    void note_closed_link() { link_has_closed_ = true; }
    // Returns true only for the first look after note_closed_link().
    bool take_closed_link();
    // Forgets all that the looks have shown.
    void forget_all();

    // A fence counts only until the metadata shows another epoch, which means that the peer is back.
    void note_fence();
    void forget_fence() { fenced_in_epoch_.reset(); }
    bool peer_was_fenced() const { return fenced_in_epoch_.has_value(); }

    // A lock that may be about to come free is looked at quickly at first, and then ever more slowly.
    void look_quickly() { delay_ = shortest_delay; }
    void look_slowly() { delay_ = longest_delay; }
    bool looks_slowly() const { return delay_ >= longest_delay; }
    std::chrono::milliseconds next_delay();

private:
    bool is_looking_ = false;
    bool look_is_outdated_ = false;
    std::optional<event::Looked> last_;
    bool holder_has_answered_ = false;
    bool link_has_closed_ = false;
    unsigned silences_ = 0;  // This counts the looks in a row that found the holder silent.
    std::optional<std::uint64_t> fenced_in_epoch_;
    std::chrono::milliseconds delay_ = shortest_delay;
};

}  // namespace alua
