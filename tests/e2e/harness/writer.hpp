#pragma once

#include <atomic>

#include "tests/e2e/harness/pair.hpp"

namespace e2e {

struct WriterOptions {
    std::size_t depth = 8;
    std::size_t write_bytes = 4096;
    std::size_t slots = 256;  // It uses this many times write_bytes, from the start of the disk.
    // The node to use whenever it is active, even if not optimized. Otherwise it follows the optimized one.
    std::optional<unsigned> through;
    std::chrono::microseconds rest{2000};  // Between batches, to leave the machine to others.
    // Where the backing store is no file, this makes one that is like it, and gives its path.
    std::function<std::string()> copy_of_store;
};

// A multipath host under load, on a thread of its own. It reconnects, and treats each reply as Linux does, queueing
// when there is no path. It reads each slot back before it writes it again, so no later write hides a lost one.
// The disk must be all zeros, with blocks of 512 bytes.
class Writer {
public:
    // Returns when it is writing.
    explicit Writer(Lu lu, const WriterOptions& options = {});

    // Returns when several more writes have been acknowledged, by that node if one is given; throws if they are not.
    void await_progress(std::optional<unsigned> node = std::nullopt) const;
    // Returns when every node has answered anew, so that the host could do without any one of them.
    void await_paths() const;
    std::uint64_t writes_through(unsigned node) const { return writes_.at(node); }
    // How often a command failed on one path and then on the other, or a node reported both groups standby.
    // A host that does not queue would have given an error.
    unsigned times_without_path() const { return times_without_path_; }

    // Lets the commands in flight end, and checks every slot through iSCSI and in the backing file.
    // Returns all that an application would have seen go wrong.
    Words finish();

private:
    struct Path {
        std::unique_ptr<Host> host;
        Ticket report;
        std::chrono::steady_clock::time_point next_check;
    };
    // One command at a time, on every slot whose number is its own modulo the depth.
    struct Lane {
        std::size_t slot = 0;
        bool writing = false;
        bool last_round = false;
        Ticket ticket;
        unsigned node = 0;
        unsigned retries = 0;
        unsigned failed_paths = 0;
    };

    void run(const std::stop_token& stop);
    void check_path(unsigned node);
    void send(Lane& lane);
    void take_reply(Lane& lane, const Reply& reply);
    void advance(Lane& lane);
    void fail_path(Lane& lane);
    void complain(const std::string& what, std::size_t slot);
    ByteVector content(std::size_t slot, std::uint64_t version) const;

    const Lu lu_;
    const WriterOptions options_;
    std::vector<Path> paths_;
    unsigned current_ = 0;
    std::vector<std::uint64_t> versions_;
    Words errors_;
    std::array<std::atomic<std::uint64_t>, 2> writes_{};
    std::array<std::atomic<std::uint64_t>, 2> reports_{};
    std::atomic<unsigned> times_without_path_ = 0;
    std::atomic<bool> finishing_ = false;
    std::atomic<bool> finished_ = false;
    std::jthread thread_;
};

}  // namespace e2e
