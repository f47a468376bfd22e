// The least work that can answer iSCSI reads and writes from a file: one connection at a time, and no checks. What a
// client gets from it is the practical limit for a real target.
//   responder FILE PORT cached|copying|durable|direct
// It listens on loopback only. `cached` sends large reads with sendfile, so a later write could change a reply that is
// still queued. `copying` sends them from a mapping, as a real target must. `durable` starts the write-back of each
// write, and flushes once for each batch. `direct` goes past the cache through Linux AIO, with O_DSYNC.
#include <arpa/inet.h>
#include <fcntl.h>
#include <libaio.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <sys/eventfd.h>
#include <sys/mman.h>
#include <sys/sendfile.h>

#include <array>
#include <chrono>
#include <csignal>
#include <cstdio>
#include <cstring>
#include <memory>

#include "base/buffer.hpp"
#include "base/fd.hpp"

namespace {

using namespace std::chrono_literals;
using namespace std::string_view_literals;
using base::Bytes;
using base::MutableBytes;
using Clock = std::chrono::steady_clock;

enum class Mode { cached, copying, durable, direct };

constexpr std::size_t header_bytes = 48;
constexpr std::size_t block_bytes = 512;
constexpr std::size_t large_bytes = 64U << 10;
constexpr unsigned window = 256;
constexpr std::uint32_t no_tag = 0xFFFFFFFF;
constexpr std::string_view login_keys =
    "TargetPortalGroupTag=1\0HeaderDigest=None\0DataDigest=None\0InitialR2T=No\0ImmediateData=Yes\0"
    "FirstBurstLength=262144\0MaxBurstLength=262144\0MaxRecvDataSegmentLength=262144\0"sv;

constexpr std::size_t padded(std::size_t size) { return (size + 3) / 4 * 4; }

class Connection {
public:
    Connection(int socket, int file, Bytes mapping, Mode mode)
        : socket_(socket), file_(file), mapping_(mapping), mode_(mode) {
        if (mode == Mode::direct && io_setup(window, &context_) != 0) std::abort();
    }
    Connection(const Connection&) = delete;
    Connection& operator=(const Connection&) = delete;
    ~Connection() {
        while (at_disk_ > 0) reap();
        if (mode_ == Mode::direct) io_destroy(context_);
    }

    void serve() {
        for (std::size_t filled = 0;;) {
            const ssize_t count = receive(MutableBytes(input_).subspan(filled, 512U << 10));
            if (count <= 0) return;
            Bytes rest = Bytes(input_).first(filled + static_cast<std::size_t>(count));
            while (rest.size() >= header_bytes && rest.size() >= header_bytes + padded(base::be24(rest, 5))) {
                answer(rest);
                rest = rest.subspan(header_bytes + padded(base::be24(rest, 5)));
            }
            send_replies();
            if (rest.data() != input_.data()) std::memmove(input_.data(), rest.data(), rest.size());
            filled = rest.size();
        }
    }

private:
    struct Transfer {
        std::uint32_t tag = 0;
        bool writes = false;
        base::Buffer data;
        iocb request{};
    };

    // Polls for a while before it sleeps, since waking a sleeping thread costs more than a small read.
    ssize_t receive(MutableBytes into) {
        for (const auto until = Clock::now() + 100us;;) {
            const ssize_t count = ::recv(socket_, into.data(), into.size(), MSG_DONTWAIT);
            if (count >= 0 || errno != EAGAIN) return count;
            if (at_disk_ > 0 && reap()) send_replies();
            if (Clock::now() < until) continue;
            std::array<pollfd, 2> watched{{{socket_, POLLIN, 0}, {completions_.get(), POLLIN, 0}}};
            ::poll(watched.data(), watched.size(), -1);
            if (eventfd_t ended = 0; watched[1].revents != 0) eventfd_read(completions_.get(), &ended);
        }
    }

    void send_replies(int flags = 0) {
        if (std::exchange(owes_flush_, false) && ::fdatasync(file_) != 0) std::abort();
        send_all(Bytes(output_).first(std::exchange(used_, 0)), flags);
    }

    void send_all(Bytes rest, int flags = 0) const {
        while (!rest.empty()) {
            const ssize_t count = ::send(socket_, rest.data(), rest.size(), flags);
            if (count <= 0) return;
            rest = rest.subspan(static_cast<std::size_t>(count));
        }
    }

    // Returns the new PDU, whose data the caller fills in.
    MutableBytes reply(std::uint32_t tag, std::uint8_t opcode, std::uint8_t flags, std::size_t data_bytes) {
        if (used_ >= large_bytes) send_replies();
        const MutableBytes pdu = MutableBytes(output_).subspan(used_, header_bytes + padded(data_bytes));
        used_ += pdu.size();
        std::fill_n(pdu.begin(), header_bytes, 0);
        pdu[0] = opcode;
        pdu[1] = flags;
        base::put24(pdu, 5, data_bytes);
        base::put32(pdu, 16, tag);
        base::put32(pdu, 20, no_tag);
        base::put32(pdu, 24, stat_sn_++);
        base::put32(pdu, 28, expected_cmd_sn_);
        base::put32(pdu, 32, expected_cmd_sn_ + window - 1);
        return pdu;
    }
    void reply_good(std::uint32_t tag) { reply(tag, 0x21, 0x80, 0); }
    MutableBytes reply_data(std::uint32_t tag, std::size_t size) {
        return reply(tag, 0x25, 0x81, size).subspan(header_bytes);
    }

    void answer(Bytes request) {
        const std::uint32_t tag = base::be32(request, 16);
        if (!base::bit(request[0], 6)) expected_cmd_sn_ = base::be32(request, 24) + 1;
        switch (request[0] & 0x3F) {
            case 0x00: return void(reply(tag, 0x20, 0x80, 0));
            case 0x01: return command(tag, request);
            case 0x03: return login(tag, request);
            case 0x06: return void(reply(tag, 0x26, 0x80, 0));
            default: return;
        }
    }

    void login(std::uint32_t tag, Bytes request) {
        expected_cmd_sn_ = base::be32(request, 24);
        const MutableBytes pdu = reply(tag, 0x23, request[1], login_keys.size());
        std::copy_n(&request[8], 6, &pdu[8]);
        pdu[15] = 1;
        std::copy(login_keys.begin(), login_keys.end(), &pdu[header_bytes]);
    }

    void command(std::uint32_t tag, Bytes request) {
        const Bytes cdb = request.subspan(32, 16);
        const std::size_t size = base::be32(request, 20);
        const std::uint64_t offset = (base::bit(cdb[0], 7) ? base::be64(cdb, 2) : base::be32(cdb, 2)) * block_bytes;
        if (cdb[0] == 0x2A || cdb[0] == 0x8A) return write(tag, offset, request.subspan(header_bytes, size));
        if (cdb[0] == 0x28 || cdb[0] == 0x88) return read(tag, offset, size);
        if (!base::bit(request[1], 6)) return reply_good(tag);

        // These are the few bytes that clients look at in READ CAPACITY, INQUIRY and MODE SENSE.
        const MutableBytes data = reply_data(tag, size);
        std::fill(data.begin(), data.end(), 0);
        const std::uint64_t last_block = static_cast<std::uint64_t>(::lseek(file_, 0, SEEK_END)) / block_bytes - 1;
        if (cdb[0] == 0x25) base::put64(data, 0, last_block << 32 | block_bytes);
        if (cdb[0] == 0x9E) {
            base::put64(data, 0, last_block);
            base::put32(data, 8, block_bytes);
        }
        if (cdb[0] == 0x12 && !base::bit(cdb[1], 0)) base::put24(data, 2, 0x05021F);
        if (cdb[0] == 0x1A) data[0] = 3;
    }

    void read(std::uint32_t tag, std::uint64_t offset, std::size_t size) {
        if (mode_ == Mode::direct) return start({tag, false, base::Buffer(size)}, offset);
        auto place = static_cast<off_t>(offset);
        const MutableBytes data = reply_data(tag, size);
        if (size < large_bytes) return expect(::pread(file_, data.data(), size, place), size);
        used_ -= size;
        send_replies(MSG_MORE);
        if (mode_ == Mode::copying) return send_all(mapping_.subspan(offset, size));
        ::sendfile(socket_, file_, &place, size);
    }

    void write(std::uint32_t tag, std::uint64_t offset, Bytes data) {
        if (mode_ == Mode::direct) return start({tag, true, base::Buffer::copy_of(data)}, offset);
        expect(::pwrite(file_, data.data(), data.size(), static_cast<off_t>(offset)), data.size());
        reply_good(tag);
        owes_flush_ = mode_ == Mode::durable;
        if (owes_flush_) ::sync_file_range(file_, static_cast<off_t>(offset), std::ssize(data), SYNC_FILE_RANGE_WRITE);
    }

    // Each transfer goes to the disk by itself. A batch would also come back as one, and leave the disk idle meanwhile.
    void start(Transfer wanted, std::uint64_t offset) {
        auto* transfer = new Transfer(std::move(wanted));
        (transfer->writes ? io_prep_pwrite : io_prep_pread)(&transfer->request, file_, transfer->data.data(),
                                                            transfer->data.size(), static_cast<off_t>(offset));
        io_set_eventfd(&transfer->request, completions_.get());
        transfer->request.data = transfer;
        iocb* request = &transfer->request;
        expect(io_submit(context_, 1, &request), 1);
        ++at_disk_;
    }

    bool reap() {
        std::array<io_event, window> events;
        timespec no_wait{};
        const int count = std::max(io_getevents(context_, 0, window, events.data(), &no_wait), 0);
        for (const io_event& event : std::span(events).first(static_cast<std::size_t>(count))) {
            const std::unique_ptr<Transfer> transfer(static_cast<Transfer*>(event.data));
            const Bytes data = transfer->data.bytes();
            expect(static_cast<ssize_t>(event.res), data.size());
            if (transfer->writes) {
                reply_good(transfer->tag);
            } else {
                std::copy(data.begin(), data.end(), reply_data(transfer->tag, data.size()).begin());
            }
        }
        at_disk_ -= count;
        return count > 0;
    }

    // A figure for transfers that failed would be worthless.
    static void expect(ssize_t moved, std::size_t size) {
        if (moved != static_cast<ssize_t>(size)) std::abort();
    }

    const int socket_;
    const int file_;
    const Bytes mapping_;
    const Mode mode_;
    base::ByteVector input_ = base::ByteVector(4U << 20);
    base::ByteVector output_ = base::ByteVector(4U << 20);
    std::size_t used_ = 0;
    std::uint32_t stat_sn_ = 0;
    std::uint32_t expected_cmd_sn_ = 0;
    bool owes_flush_ = false;
    io_context_t context_ = nullptr;
    const base::Fd completions_{::eventfd(0, EFD_NONBLOCK)};
    int at_disk_ = 0;
};

int usage() {
    std::fputs("usage: responder FILE PORT cached|copying|durable|direct\n", stderr);
    return 2;
}

}  // namespace

int main(int argc, char** argv) {
    constexpr std::array modes{"cached"sv, "copying"sv, "durable"sv, "direct"sv};
    if (argc != 4) return usage();
    const auto* const named = std::find(modes.begin(), modes.end(), argv[3]);
    if (named == modes.end()) return usage();
    const auto mode = static_cast<Mode>(named - modes.begin());

    std::signal(SIGPIPE, SIG_IGN);
    const base::Fd file(::open(argv[1], O_RDWR | (mode == Mode::direct ? O_DIRECT | O_DSYNC : 0)));
    const base::Fd listener(::socket(AF_INET, SOCK_STREAM, 0));
    const sockaddr_in address{AF_INET, htons(static_cast<std::uint16_t>(std::atoi(argv[2]))), {htonl(INADDR_LOOPBACK)}};
    const int on = 1;
    ::setsockopt(listener.get(), SOL_SOCKET, SO_REUSEADDR, &on, sizeof on);
    if (!file || ::bind(listener.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address) != 0 ||
        ::listen(listener.get(), 4) != 0) {
        std::perror("responder");
        return 1;
    }
    const auto size = static_cast<std::size_t>(::lseek(file.get(), 0, SEEK_END));
    const Bytes mapping(static_cast<std::uint8_t*>(::mmap(nullptr, size, PROT_READ, MAP_SHARED, file.get(), 0)), size);
    for (;;) {
        const base::Fd client(::accept(listener.get(), nullptr, nullptr));
        ::setsockopt(client.get(), IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
        Connection(client.get(), file.get(), mapping, mode).serve();
    }
}
