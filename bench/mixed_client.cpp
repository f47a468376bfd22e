// A load that looks like use, through the multipath client: 70% reads and 30% writes at random places, mostly small,
// and a flush after every 32 writes.
//   mixed-client URL DEPTH SECONDS
// It prints one JSON object, with the rate and the latencies of each kind of command.
#include <fmt/core.h>

#include <map>
#include <random>

#include "mpath/client/volume.hpp"

namespace {

using base::Clock;
using Kind = mpath::DiskIo::Kind;

constexpr std::uint64_t disk_bytes = 1U << 30;
constexpr unsigned block_bytes = 512;
constexpr std::array<unsigned, 5> kibibytes{4, 8, 16, 64, 256};
constexpr unsigned writes_a_flush = 32;

// Every run makes the same commands.
class Mix {
public:
    void choose(mpath::DiskIo& io) {
        if (writes_ == writes_a_flush) {
            writes_ = 0;
            io.kind = Kind::flush;
            io.extent = {};
            return;
        }
        io.kind = is_read_(random_) ? Kind::read : Kind::write;
        if (io.kind == Kind::write) ++writes_;
        const unsigned bytes = kibibytes.at(size_(random_)) << 10;
        io.extent = {random_() % (disk_bytes / bytes) * bytes / block_bytes, bytes / block_bytes};
    }

private:
    std::minstd_rand random_;
    std::bernoulli_distribution is_read_{0.7};
    std::discrete_distribution<std::size_t> size_{50, 20, 15, 10, 5};
    unsigned writes_ = 0;
};

struct Slot {
    mpath::DiskIo io;
    base::ByteVector data = base::ByteVector(kibibytes.back() << 10, 0xA5);
    base::TimePoint began;
};

using Latencies = std::map<Kind, std::vector<base::Duration>>;

Latencies run(mpath::MultipathClient& client, mpath::Disk& disk, std::size_t depth, std::chrono::seconds time) {
    std::vector<Slot> slots(depth);
    Mix mix;
    Latencies latencies;
    std::size_t running = depth;
    bool has_failed = false;
    const base::TimePoint end = Clock::now() + time;
    const auto send = [&](Slot& slot) {
        mix.choose(slot.io);
        slot.began = Clock::now();
        disk.submit(slot.io);
    };
    client.await<bool>([&](const auto& done) {
        for (Slot& slot : slots) {
            slot.io.data = slot.data.data();
            slot.io.done = [&, done](const mpath::IoResult& result) {
                latencies[slot.io.kind].push_back(Clock::now() - slot.began);
                has_failed = has_failed || !result;
                if (!has_failed && Clock::now() < end) return send(slot);
                if (--running == 0) done(true);
            };
            send(slot);
        }
    });
    if (has_failed) throw std::runtime_error("a command failed");
    return latencies;
}

void print(Latencies latencies, std::chrono::seconds time) {
    std::size_t commands = 0;
    fmt::print("{{");
    for (const auto& [kind, name] : {std::pair{Kind::read, "read"}, {Kind::write, "write"}, {Kind::flush, "flush"}}) {
        std::vector<base::Duration>& times = latencies.at(kind);
        std::sort(times.begin(), times.end());
        commands += times.size();
        for (const std::size_t percent : {50U, 99U}) {
            const std::chrono::duration<double, std::micro> latency = times[times.size() * percent / 100];
            fmt::print("\"{}_p{}_us\": {}, ", name, percent, latency.count());
        }
    }
    fmt::print("\"iops\": {}}}\n", static_cast<double>(commands) / static_cast<double>(time.count()));
}

}  // namespace

int main(int argc, char** argv) {
    try {
        if (argc != 4) throw std::runtime_error("usage: mixed-client URL DEPTH SECONDS");
        const auto address = mpath::PathAddress::resolve(argv[1]);
        if (!address) throw std::runtime_error(address.error().message);
        mpath::MultipathClient client;
        const auto port = client.create_port(mpath::PortIdentity::generate("bench"));
        const auto disk = port ? client.open("bench", {{*address}}) : port.error();
        if (!disk) throw std::runtime_error(disk.error().message);
        const std::chrono::seconds time(std::stoul(argv[3]));
        print(run(client, **disk, std::stoul(argv[2]), time), time);
        return 0;
    } catch (const std::exception& failure) {
        std::fprintf(stderr, "mixed-client: %s\n", failure.what());
        return 1;
    }
}
