#pragma once

#include <bitset>
#include <set>

#include "base/async/task.hpp"
#include "proxy/door.hpp"
#include "proxy/link_settings.hpp"
#include "stmf/peer/forwarded_commands.hpp"
#include "stmf/peer/peer_requests.hpp"
#include "stmf/peer/summary_table.hpp"

namespace stmf {

class Node;

// The node's end of the conversation with its peer. It keeps the link up, and passes each message that arrives to the
// part that it is for.
class PeerLink final : private proxy::Channel::Listener {
public:
    explicit PeerLink(Node& node);

    // Takes up the saved pairing. It uses `transport` if that is given, else a new link, or the door if none is saved.
    void connect(std::unique_ptr<proxy::Transport> transport = nullptr);
    void disconnect();
    // Waits a moment for a peer that is there to answer, so that the next command finds the pair whole.
    base::Task<> await_connection();

    bool is_connected() const { return channel_.is_up(); }
    // Whether the peer is connected, and has announced all of its LUs.
    bool is_listed() const { return is_listed_; }
    // Whether the peer runs, but the nodes do not accept each other.
    bool is_rejected() const { return channel_.is_rejected(); }
    // This number rises each time that the link comes up.
    std::uint64_t connection() const { return connections_; }
    std::uint16_t version() const { return channel_.version(); }
    // Why the peer is not listed, and the cure.
    std::string problem() const;
    // There is a text for each link, with the cause and the cure. It is empty if that link works.
    std::vector<std::string> link_problems() const;
    // Records in the history which of several links have failed or come back since the last call.
    void record_link_changes();

    // These tell what the peer has said of itself.
    std::uint64_t instance() const { return instance_; }
    bool has_fence_agent() const { return profile_.has_fence_agent; }
    bool takes_requests() const { return profile_.takes_requests; }
    // Fails if a peer is connected whose release could not open metadata in that format.
    base::Result<void> check_reads_format(unsigned format) const;
    bool is_in_maintenance() const { return profile_.in_maintenance; }
    proxy::PortalLinks portal_links() const { return profile_.portal_links; }
    // Returns the cause, or one that stands in for it if the peer's release does not know it.
    alua::Cause in_peers_terms(alua::Cause cause) const;
    const std::vector<scsi::TargetPort>& ports() const;
    const SummaryTable::Map& summary() const { return peers_summary_.all(); }

    // It does nothing while the link is down.
    void send(proxy::Message message) { channel_.send(std::move(message)); }
    // Sends a text that may be too long for one message.
    void send_document(proxy::Topic topic, std::string_view text);
    // Ends when the peer has dealt with all that was sent to it, or is gone.
    base::Task<> catch_up() { return sync(false); }
    // Ends when the peer has also probed its stores and saved its configuration.
    base::Task<> settle() { return sync(true); }

    // Has later connections use the keys that are saved now.
    void use_saved_keys();
    // Sends what proxy::Profile says of this node, if any of it has changed.
    void send_profile();
    void set_own_portal_links(proxy::PortalLinks links);
    proxy::PortalLinks own_portal_links() const { return own_portal_links_; }
    // Sets or removes an entry of this node's summary, which the peer gets now and after each reconnection.
    void set_summary_entry(const std::string& key, const std::optional<std::string>& text);
    // This number rises with each change of the profile or the summary.
    std::uint64_t news_sent() const { return news_sent_; }
    // Ends once the peer has the changes that were sent after news_sent() returned `mark`, or is gone.
    base::Task<> await_news(std::uint64_t mark);

    PeerRequests& requests() { return requests_; }
    proxy::Door& door() { return door_; }
    proxy::Forwarder& forwarder() { return forwarder_; }

private:
    void listen(std::unique_ptr<proxy::Transport> transport);
    base::Task<> sync(bool settles);

    void connected(const proxy::Greeting& greeting) override;
    void disconnected(bool closed) override;
    void received(proxy::Message message) override;

    void handle(const proxy::Negotiation& negotiation);
    void handle(const proxy::Announcement& announcement);
    void handle(const proxy::Listed&);
    void handle(const proxy::Removed& removed);
    void handle(const proxy::SharingReport& report);
    void handle(const proxy::NoLocksSaved& saved);
    void handle(const proxy::DestinationProbe& probe);
    void handle(const proxy::DestinationReport& report);
    void handle(proxy::Profile& profile);
    void handle(const proxy::Summary& summary);
    void handle(const proxy::PathLock& lock);
    void handle(const proxy::VolumeReport& report);
    void handle(const proxy::VolumeRequest& request);
    void handle(const proxy::VolumeAnswer& answer);
    void handle(const proxy::DocumentPart& part);
    bool handle_document(proxy::Topic topic, std::string_view text);
    void handle(const proxy::Sync& sync) { answer(sync).detach(); }
    base::Task<> answer(proxy::Sync sync);

    void handle(proxy::Forward& forward);
    void handle(const proxy::Commit& commit) { forwarded_commands_.on(commit); }
    void handle(const proxy::Cancel& cancel) { forwarded_commands_.on(cancel); }
    void handle(const proxy::Prepared& prepared) { forwarder_.on(prepared); }
    void handle(proxy::Reply& reply) { forwarder_.on(std::move(reply)); }

    // The channel deals with these two itself.
    void handle(const proxy::Heartbeat&) {}
    void handle(const proxy::Synced&) {}

    Node& node_;
    proxy::Door door_;
    std::unique_ptr<proxy::Transport> transport_;
    proxy::Channel channel_;
    proxy::Forwarder forwarder_;
    ForwardedCommands forwarded_commands_;
    PeerRequests requests_{*this};
    base::Handle listen_timer_;
    std::string listen_problem_;
    std::uint64_t connections_ = 0;
    bool is_listed_ = false;
    std::set<base::Guid> stale_copies_;  // The peer has announced these, which are in Config::deleted_lus.
    std::bitset<proxy::max_links> failed_links_;

    std::uint64_t instance_ = 0;
    // This is what the peer has said over the present link.
    proxy::Profile profile_;
    std::string partial_document_;
    // The peer's ports are shown to hosts as soon as they are heard of, before they have been saved.
    std::optional<std::vector<scsi::TargetPort>> heard_ports_;
    SummaryTable peers_summary_;

    proxy::PortalLinks own_portal_links_ = proxy::PortalLinks::unknown;
    std::optional<proxy::Profile> sent_profile_;
    SummaryTable own_summary_;
    std::uint64_t news_sent_ = 0;
};

}  // namespace stmf
