#include "stmf/fencing/outage_fencing.hpp"

#include "base/log.hpp"
#include "base/random.hpp"
#include "lu/metadata.hpp"
#include "stmf/node/node.hpp"
#include "stmf/path/lu_command.hpp"

namespace stmf {
namespace {

using namespace std::chrono_literals;

constexpr base::Duration heartbeat_interval = 500ms;
constexpr std::size_t max_heartbeat_files = 4;
// This is longer than the peer may take to notice that the link is gone, and then to write a heartbeat.
constexpr base::Duration watch_time = 3500ms;
// If neither node sees the other's heartbeats, node 0 acts first.
constexpr base::Duration node_1_delay = 1s;
constexpr base::Duration idle_delay = 100ms;
constexpr base::Duration boot_grace = 30s;
constexpr base::Duration retry_delay = 10s;

bool is_reserved_through_peer(const LuController& lu) {
    const auto& legacy = lu.record()->reservations.legacy;
    return lu.is_active() && legacy && legacy->node != lu.node().pairing().node;
}

}  // namespace

void OutageFencing::start(bool link_was_never_up) {
    stop();
    write_heartbeats();
    watch_after(link_was_never_up ? boot_grace : idle_delay);
}

void OutageFencing::stop() {
    ++outage_;
    heartbeat_timer_.reset();
    watch_timer_.reset();
    agent_.reset();
    report_.clear();
}

std::vector<std::string> OutageFencing::meta_files(bool known_to_be_shared) const {
    std::vector<std::string> files;
    for (const auto& [guid, lu] : node_.lus.all()) {
        const std::string& file = lu->record_keeper.meta_file();
        if (file.empty() || !lu->exclusion().uses_fence_agent()) continue;
        if (alua::shares_metadata(lu->ownership().sharing()) == known_to_be_shared) files.push_back(file);
    }
    return files;
}

// Files that are not known to be shared get heartbeats too, since the peer's report may have been lost with the link.
void OutageFencing::write_heartbeats() {
    for (const bool known_to_be_shared : {true, false}) {
        const std::vector<std::string> files = meta_files(known_to_be_shared);
        // The chosen files are spread over the list, so that they are not all on the one disk that has stalled.
        const std::size_t stride = (files.size() + max_heartbeat_files - 1) / max_heartbeat_files;
        for (std::size_t i = 0; i < files.size(); i += stride) write_heartbeat(files[i]).detach();
    }
    heartbeat_timer_ = node_.loop().after(heartbeat_interval, [this] { write_heartbeats(); });
}

base::Task<> OutageFencing::write_heartbeat(std::string meta_file) {
    if (!files_being_written_.insert(meta_file).second) co_return;
    const LocalNode local = node_.local();
    const bool written = co_await node_.on_worker(
        [&] { return lu::write_heartbeat(*local.storage, meta_file, local.id, base::random_id()); });
    files_being_written_.erase(meta_file);
    if (written) ++heartbeats_written_;
}

void OutageFencing::watch_after(base::Duration delay) {
    watch_timer_ = node_.loop().after(delay, [this] { watch_peer().detach(); });
}

base::Task<> OutageFencing::watch_peer() {
    const std::uint64_t outage = outage_;
    while (fence_is_wanted() || has_reservations_through_peer()) {
        const std::vector<std::string> files = meta_files(true);
        const Heartbeats before = co_await read_peers_heartbeats(files);
        if (outage != outage_) co_return;
        const std::uint64_t own_heartbeats_before = heartbeats_written_;
        co_await base::sleep(node_.loop(), watch_time + node_.pairing().node * node_1_delay, watch_timer_);
        const Heartbeats after = co_await read_peers_heartbeats(files);
        if (outage != outage_) co_return;

        const auto is_unread = [](const auto& heartbeat) { return !heartbeat; };
        const bool all_were_read = std::ranges::none_of(before, is_unread) && std::ranges::none_of(after, is_unread);
        if (all_were_read && before == after) end_reservations_through_peer();
        if (!fence_is_wanted()) continue;
        if (!all_were_read || heartbeats_written_ == own_heartbeats_before) {
            report_ = "this node cannot use all of the shared storage, so it does not fence the peer";
        } else if (before != after) {
            report_ = "the peer still writes to the shared storage, so it is alive and is not fenced";
        } else {
            co_return fence();
        }
    }
    watch_after(node_.pairing().fence ? idle_delay : heartbeat_interval);
}

base::Task<OutageFencing::Heartbeats> OutageFencing::read_peers_heartbeats(const std::vector<std::string>& files) {
    const LocalNode local = node_.local();
    const auto read = [&] {
        Heartbeats heartbeats;
        const auto peer = static_cast<std::uint8_t>(1 - local.id);
        for (const std::string& file : files) heartbeats.push_back(lu::read_heartbeat(*local.storage, file, peer));
        return heartbeats;
    };
    co_return co_await node_.on_worker(read);
}

bool OutageFencing::fence_is_wanted() const {
    const auto wants_fence = [](const auto& entry) { return entry.second->ownership().wants_fence(); };
    // A peer that rejects this node is alive. It may have taken another node in this one's place, and then it writes no
    // heartbeats.
    return node_.pairing().fences() && !node_.peer.is_rejected() && std::ranges::any_of(node_.lus.all(), wants_fence);
}

void OutageFencing::fence() {
    const FenceAgent& agent = *node_.pairing().fence;
    report_ = fmt::format("the fence agent {} is running", agent.program);
    base::log::warning("the peer shows no sign of life; {}", report_);
    node_.history.record(EventKind::fence, "the peer shows no sign of life; " + report_);
    agent_ =
        node_.environment().run_fence_agent(agent, [this, program = agent.program](const base::Result<void>& result) {
            watch_after(retry_delay);
            if (!result) {
                report_ =
                    fmt::format("the fence agent {} {}; run it by hand to see why", program, result.error().message);
                node_.history.record(EventKind::fence, report_);
                return base::log::error("{}", report_);
            }
            report_ = "the peer has been fenced";
            base::log::warning("{}", report_);
            node_.history.record(EventKind::fence, report_);
            node_.lus.handle_event_in_all(alua::event::Fenced{});
        });
}

bool OutageFencing::has_reservations_through_peer() const {
    return std::ranges::any_of(node_.lus.all(),
                               [](const auto& entry) { return is_reserved_through_peer(*entry.second); });
}

// SPC-2, 5.5.1: a RESERVE ends with its nexus. If the peer was only paused, it tells its host when it is back.
void OutageFencing::end_reservations_through_peer() {
    base::Loop& data = *node_.environment().data.front();
    for (const auto& [guid, lu] : node_.lus.all()) {
        if (!is_reserved_through_peer(*lu)) continue;
        base::log::limited(base::log::Level::warning, "the RESERVE of {} through the peer has ended with it",
                           guid.text());
        data.post([&node = node_, &data, unit = lu->unit(), session = lu->record()->reservations.legacy->session] {
            LuCommand::end_reservation_of(session, unit, node, data);
        });
    }
}

}  // namespace stmf
