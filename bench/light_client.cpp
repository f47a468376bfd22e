// Random reads or writes over many sessions, with digests if asked, and their latencies: what libiscsi's tools cannot
// do. It batches its system calls, where libiscsi makes several for each command.
//   light-client PORTAL TARGET LUN SESSIONS DEPTH BYTES SECONDS None|CRC32C read|write
// It prints one JSON object. A write must fit into one PDU.
#include <fmt/core.h>
#include <sys/epoll.h>
#include <sys/socket.h>
#include <unistd.h>

#include <cstring>
#include <deque>
#include <random>

#include "base/crc32c.hpp"
#include "tests/target/raw/initiator.hpp"

namespace {

using Clock = std::chrono::steady_clock;
constexpr std::size_t header_bytes = 48;

struct Load {
    base::Endpoint portal;
    std::string target;
    std::uint16_t lun = 0;
    std::size_t sessions = 0;
    std::uint32_t depth = 0;
    std::uint32_t bytes = 0;
    std::chrono::seconds time{};
    std::string digest;
    bool writes = false;
};

class Session {
public:
    Session(const Load& load, std::size_t number)
        : load_(load),
          host_(load.portal),
          digest_bytes_(load.digest == "CRC32C" ? 4 : 0),
          random_(number + 1),
          began_(load.depth),
          written_(load.writes ? load.bytes : 0) {
        std::generate(written_.begin(), written_.end(), [this] { return static_cast<std::uint8_t>(random_()); });
        // Another run may be logged in, whose sessions the same ISID would replace.
        host_.isid = 0x800000000000 | std::uint64_t(::getpid()) << 16 | number;
        host_.cmd_sn = 1;
        const raw::Pdu answer = host_.login(load.target, {{"HeaderDigest", load.digest},
                                                          {"DataDigest", load.digest},
                                                          {"MaxRecvDataSegmentLength", "262144"},
                                                          {"FirstBurstLength", "262144"}});
        if (answer.login_status() != 0 || answer.keys()["DataDigest"] != load.digest)
            throw std::runtime_error("the login failed");
        // tgt makes an offer of its own, and waits for the answer.
        if (!base::bit(answer.header[1], 7)) host_.exchange(host_.login_request(0x87, {{"InitialR2T", "No"}}));
        // The first command may get a unit attention.
        for (int tries = 0; tries < 3 && disk_blocks_ == 0; ++tries) read_capacity();
        if (disk_blocks_ == 0) throw std::runtime_error("READ CAPACITY failed");
    }

    void start() {
        for (std::uint32_t tag = 0; tag < load_.depth; ++tag) queue_command(tag);
        flush();
    }

    // Takes what has come, and sends a new command for each that has ended.
    void serve(std::vector<Clock::duration>& latencies) {
        const ssize_t count = ::recv(socket(), &input_[filled_], input_.size() - filled_, MSG_DONTWAIT);
        if (count <= 0) throw std::runtime_error("the target closed the connection");
        filled_ += static_cast<std::size_t>(count);
        base::Bytes rest = base::Bytes(input_).first(filled_);
        while (rest.size() >= header_bytes) {
            const std::size_t data_bytes = (base::be24(rest, 5) + 3) / 4 * 4;
            const std::size_t size = header_bytes + digest_bytes_ + (data_bytes != 0 ? data_bytes + digest_bytes_ : 0);
            if (rest.size() < size) break;
            check(rest.first(header_bytes + digest_bytes_));
            if (data_bytes != 0) check(rest.subspan(header_bytes + digest_bytes_, data_bytes + digest_bytes_));
            if (rest[0] == 0x21 || (rest[0] == 0x25 && base::bit(rest[1], 0))) end_command(rest, latencies);
            rest = rest.subspan(size);
        }
        std::memmove(input_.data(), rest.data(), filled_ = rest.size());
        flush();
    }

    int socket() const { return host_.socket(); }
    std::uint64_t commands = 0;

private:
    void read_capacity() {
        const std::array<std::uint8_t, 10> cdb{0x25};
        host_.send(host_.command(load_.lun, cdb, 0xC1, 8));
        const raw::Pdu first = host_.receive().value();
        const raw::Pdu last = first.opcode() == 0x25 && !base::bit(first.header[1], 0) ? host_.receive(0x21) : first;
        if (last.header[3] == 0) disk_blocks_ = base::be32(first.data, 0) + 1ULL;
        status_number_ = last.at(24);
    }

    void check(base::Bytes with_digest) const {
        constexpr std::uint32_t residue = 0x48674BC7;  // Of any bytes followed by their own CRC32C.
        if (digest_bytes_ != 0 && base::crc32c(with_digest) != residue) throw std::runtime_error("a digest is wrong");
    }

    void end_command(base::Bytes header, std::vector<Clock::duration>& latencies) {
        if (header[3] != 0) throw std::runtime_error("a command failed");
        const std::uint32_t tag = base::be32(header, 16);
        status_number_ = base::be32(header, 24);
        latencies.push_back(Clock::now() - began_.at(tag));
        ++commands;
        queue_command(tag);
    }

    void queue_command(std::uint32_t tag) {
        const std::uint32_t blocks = load_.bytes / 512;
        const auto first = static_cast<std::uint32_t>(random_() % (disk_blocks_ / blocks)) * blocks;
        raw::Pdu pdu = host_.read_10(load_.lun, first, static_cast<std::uint16_t>(blocks));
        pdu.set(16, tag).set(28, status_number_ + 1);
        if (load_.writes) {
            pdu.set_flags(0xA1).set(4, load_.bytes);
            pdu.header[32] = 0x2A;
        }
        queue_with_digest(pdu.header);
        if (load_.writes) queue_with_digest(written_);
        began_[tag] = Clock::now();
    }

    void queue_with_digest(base::Bytes bytes) {
        output_.bytes(bytes);
        if (digest_bytes_ != 0) output_.u32(__builtin_bswap32(base::crc32c(bytes)));
        if (output_.size() >= 256U << 10) flush();
    }

    void flush() {
        if (output_.size() != 0) host_.send_bytes(std::exchange(output_, {}).view());
    }

    const Load& load_;
    raw::Initiator host_;
    std::size_t digest_bytes_;
    std::minstd_rand random_;
    std::vector<Clock::time_point> began_;
    base::ByteVector written_;
    std::uint64_t disk_blocks_ = 0;
    std::uint32_t status_number_ = 0;
    base::ByteVector input_ = base::ByteVector(512U << 10);
    std::size_t filled_ = 0;
    base::Writer output_;
};

void run(const Load& load) {
    std::deque<Session> sessions;
    // epoll gives sockets in the order in which they became ready. Serving them in a fixed order would favour the
    // first.
    const base::Fd sockets(::epoll_create1(0));
    for (std::size_t number = 0; number < load.sessions; ++number) {
        Session& session = sessions.emplace_back(load, number);
        epoll_event wanted{EPOLLIN, {&session}};
        ::epoll_ctl(sockets.get(), EPOLL_CTL_ADD, session.socket(), &wanted);
    }
    std::vector<Clock::duration> latencies;
    const Clock::time_point end = Clock::now() + load.time;
    for (Session& session : sessions) session.start();
    while (Clock::now() < end) {
        epoll_event ready{};
        if (::epoll_wait(sockets.get(), &ready, 1, 100) == 1) static_cast<Session*>(ready.data.ptr)->serve(latencies);
    }
    if (latencies.empty()) throw std::runtime_error("no command ended");
    for (auto& s : sessions) fprintf(stderr, "%lu ", s.commands / 100);
    std::sort(latencies.begin(), latencies.end());
    const auto us = [](Clock::duration time) { return std::chrono::duration<double, std::micro>(time).count(); };
    const auto slowest =
        std::min_element(sessions.begin(), sessions.end(), [](auto& a, auto& b) { return a.commands < b.commands; });
    const auto total = static_cast<double>(latencies.size());
    fmt::print("{{\"iops\": {}, \"p50_us\": {}, \"p99_us\": {}, \"max_us\": {}, \"least_share\": {}}}\n",
               total / static_cast<double>(load.time.count()), us(latencies[latencies.size() / 2]),
               us(latencies[latencies.size() * 99 / 100]), us(latencies.back()),
               static_cast<double>(slowest->commands * sessions.size()) / total);
}

}  // namespace

int main(int argc, char** argv) {
    try {
        if (argc != 10) {
            throw std::runtime_error(
                "usage: light-client PORTAL TARGET LUN SESSIONS DEPTH BYTES SECONDS None|CRC32C read|write");
        }
        const auto number = [&](int place) { return static_cast<std::uint32_t>(std::stoul(argv[place])); };
        run({*base::Endpoint::parse(argv[1]), argv[2], static_cast<std::uint16_t>(number(3)), number(4), number(5),
             number(6), std::chrono::seconds(number(7)), argv[8], std::string_view(argv[9]) == "write"});
        return 0;
    } catch (const std::exception& failure) {
        std::fprintf(stderr, "light-client: %s\n", failure.what());
        return 1;
    }
}
