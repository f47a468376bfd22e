#pragma once

#include "base/async/loop.hpp"
#include "proxy/bond_frames.hpp"
#include "proxy/resend_buffer.hpp"
#include "proxy/transport.hpp"

namespace proxy {

// One stream over several links, which survives as long as any of them works. Each end sends its bytes on one link, and
// keeps them until they are acknowledged. If that link fails, it sends what it has kept on another.
//
// A session is the time from opened() to its end. Each end has a random id for it, and a connection joins the session
// only if its hello names those ids. Ending a session drops every connection, so no byte can reach the next.
//
// A connection that closes may mean a broken link or a dead peer. So it puts the peer in doubt, until the peer echoes a
// status that was sent after the close. The session is closed if the peer is in doubt while no link is heard. Silence
// alone never closes it.
class BondedTransport final : public Transport {
public:
    static constexpr std::chrono::milliseconds tick_interval{100};
    // Ticks are counted and not timed, so that a pause of this node is not taken for silence of a link.
    static constexpr unsigned max_silent_ticks = 4;
    // A link that has failed for this long is made anew, since TCP would wait ever longer to find it mended.
    static constexpr unsigned max_failed_ticks = 30;
    // No more than this is given to the links before it is acknowledged, which bounds what a move must repeat.
    static constexpr std::size_t window_bytes = 8U << 20;
    static constexpr std::size_t acknowledge_after_bytes = 256U << 10;
    // A link reaches this only if the stream keeps moving back to it while it delivers nothing. It is then dropped.
    static constexpr std::size_t max_link_backlog_bytes = 4 * window_bytes;
    // This is twice the Channel's limit, which therefore acts first. Beyond it the session is closed.
    static constexpr std::size_t max_kept_bytes = 512U << 20;

    // There must be 1 to max_links links, in the same order as at the peer.
    BondedTransport(base::Loop& loop, std::vector<std::unique_ptr<Transport>> links);
    ~BondedTransport() override;

    void start(const Greeting& own, Listener& listener) override;
    void send(base::Bytes bytes) override;
    std::size_t unsent_bytes() const override { return session_.kept.size(); }
    void drop() override;
    void stop() override;
    void set_keys(const std::string& key, const std::string& next_key) override;
    std::vector<std::string> link_problems() const override;

private:
    struct Member;

    struct Session {
        bool is_open() const { return peer_id != 0; }

        std::uint64_t id = 0;
        std::uint64_t peer_id = 0;

        ResendBuffer kept;
        bool has_overflowed = false;
        // The carrier is the link that this end sends its bytes on, and has been given those before `next_offset`.
        Member* carrier = nullptr;
        std::uint64_t next_offset = 0;

        std::uint64_t received_bytes = 0;
        // The last status that this end sent.
        bond::Status own_status;
        // The latest status that has come from the peer.
        bond::Status peer_status;

        // While the peer is in doubt, this says why, and an echo of `doubt_ends_at` or more ends the doubt.
        std::optional<std::string> doubt;
        std::uint64_t doubt_ends_at = 0;
    };

    void on_opened(Member& link, const Greeting& peer);
    void on_received(Member& link, base::Bytes bytes);
    void on_closed(Member& link, const std::string& why);
    void on_refused(Member& link, const std::string& why, bool is_rejection);
    void on_frame(Member& link, const bond::Frame& frame);
    void on_hello(Member& link, const bond::Hello& hello);
    void on_status(Member& link, const bond::Status& status);
    void on_data(Member& link, const bond::Data& data);
    void on_end(const bond::End& end);
    void on_violation(Member& link);

    void tick();
    void send_status();
    void send_data();
    void choose_carrier();
    bool peer_hears(const Member& link) const;
    bool works(const Member& link) const;
    std::string problem_of(const Member& link) const;

    void forget_connection(Member& link, std::string problem);
    void drop_link(Member& link, std::string problem);
    void doubt_peer(const std::string& why);
    // Closes the session if the peer is taken to be gone, and otherwise sees that the best link carries the stream.
    void review();
    void close(const std::string& why);

    base::Loop& loop_;
    std::vector<std::unique_ptr<Member>> links_;
    Listener* listener_ = nullptr;
    base::Handle ticker_;
    Session session_;
};

}  // namespace proxy
