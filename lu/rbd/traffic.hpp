#pragma once

#include <atomic>
#include <condition_variable>
#include <list>
#include <mutex>

#include "lu/rbd/image.hpp"
#include "lu/store/store.hpp"

namespace lu::rbd {

// The calls under way on a locked image, and what has gone wrong with it. Any thread may use it, and only the
// destructor blocks. librbd cannot cancel a call, so each keeps its memory alive by itself.
class Traffic {
public:
    // Called once, on any thread, perhaps inside the call.
    using Then = std::function<void(Fault)>;
    // Makes one of librbd's asynchronous calls.
    using Start = std::function<int(rbd_completion_t)>;

    Traffic(std::shared_ptr<Image> image, std::string signature);
    Traffic(const Traffic&) = delete;
    Traffic& operator=(const Traffic&) = delete;
    ~Traffic();

    const Image& image() const { return *image_; }
    Fault lasting_fault() const { return lasting_.load(); }
    Fault trouble() const;
    bool is_stalled() const;
    // The image has been cut short if it is ever found smaller than this.
    void need(std::uint64_t bytes) { needed_bytes_ = bytes; }
    void note_working() { failing_ = false; }

    void call(const char* verb, const Start& start, Then then);
    // `memory` holds `into`, which librbd may go on writing to if the fault is lock_lost.
    void read(std::uint64_t offset, base::MutableBytes into, std::shared_ptr<void> memory, Then then);
    // Shows that the lock was still held at some moment after this call.
    void confirm(Then then);
    // Likewise for trouble(), unless that is being found out already.
    void check_lock();
    // Ends all calls with Fault::lock_lost.
    void give_up();

private:
    struct Call;
    using Calls = std::list<Call>;

    Call* admit(const char* verb, Then& then);
    void launch(Call& call, const Start& start);
    void returned(Call& call, long result);
    bool may_be_from_memory(base::Bytes data, std::uint64_t offset) const;
    void end(Call& call, Fault fault);
    void ask_header(std::unique_lock<std::mutex> lock);
    void header_answered(int result);
    void image_changed();
    void note_shrinking();
    Fault report(const char* verb, long result);

    const std::shared_ptr<Image> image_;
    const std::string header_;
    const std::string signature_;
    std::uint64_t stripe_bytes_ = 0;
    bool is_clone_ = false;
    std::atomic<std::uint64_t> needed_bytes_ = 0;
    std::optional<std::uint64_t> watch_;

    std::atomic<Fault> lasting_ = Fault::none;
    std::atomic<bool> failing_ = false;

    mutable std::mutex mutex_;
    std::condition_variable quiet_;
    Calls calls_;                              // The oldest first.
    std::optional<base::TimePoint> asked_at_;  // While a question to the header is under way.
    std::vector<Then> asking_;                 // They wait for its answer,
    std::vector<Then> to_ask_;                 // and these for that of the next.
};

}  // namespace lu::rbd
