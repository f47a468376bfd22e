#pragma once

#include "base/async/loop.hpp"

namespace boost::asio {
class io_context;
}

namespace base {

// EventLoop implements Loop on Asio and the real clock. Its io_context takes no locks, so use the context, and every
// object made on it, only from the loop's thread. Do not use signal_set or an asynchronous resolver with it.
class EventLoop final : public Loop {
public:
    EventLoop();
    ~EventLoop() override;

    void run();   // Runs the loop until stop() is called. The loop may move to another thread meanwhile: see QuickCall.
    void stop();  // Any thread may call this.
    boost::asio::io_context& context();
    // A loop that is told of the work that it gets done polls before it sleeps, for as long as that gets more done.
    void count_work(std::uint64_t amount);
    // While the loop polls, it runs the job that was last given here over and over. The job should try the likeliest
    // source of work, which finds that work sooner than asking the kernel about all sources does.
    void poll_with(const std::shared_ptr<Job>& job);

    using Loop::post;
    void post(Job& job) override;
    void call(QuickCall& call) override;
    TimePoint now() const override { return Clock::now(); }
    Handle after(Duration delay, std::function<void()> work) override;
    Handle watch(int fd, std::function<void()> ready) override;

private:
    class Engine;
    std::unique_ptr<Engine> engine_;
};

}  // namespace base
