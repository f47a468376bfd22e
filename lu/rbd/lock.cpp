#include "lu/rbd/lock.hpp"

#include <fmt/core.h>

#include <array>
#include <atomic>
#include <future>
#include <map>
#include <set>
#include <vector>

#include "base/async/loop.hpp"
#include "base/strings/text.hpp"

namespace lu::rbd {
namespace {

constexpr std::string_view holder_key = "holder";  // The entry's value is "ADDRESS TOKEN".
constexpr const char* lock_name = "rbd_lock";
constexpr std::uint64_t ping_timeout_ms = 1000;
constexpr std::chrono::milliseconds short_ping_step{100};
constexpr unsigned short_ping_steps = 5;
constexpr int max_short_pings = 8;
constexpr std::uint64_t long_ping_timeout_ms = 3000;
// An answer to a ping queues at the OSD like any request. So a missed answer counts only if our own requests take less
// time than this.
constexpr std::chrono::milliseconds max_request_time{400};

// A ping is a version 1 notification with an operation that librbd does not know. librbd answers it, and does nothing
// else.
constexpr std::array<char, 10> ping_message{1, 1, 4, 0, 0, 0, 'T', 'W', 'I', 'N'};

// These are the client ids of the watchers that answered a ping, and of those that did not.
struct PingReplies {
    std::set<std::uint64_t> answered;
    std::set<std::uint64_t> missing;
};

// The OSD applies the time limit, so a pause of this process is not mistaken for a watcher's silence.
int ping(const Pool& pool, const std::string& header, std::uint64_t limit_ms, PingReplies& replies) {
    char* reply = nullptr;
    std::size_t reply_bytes = 0;
    int result = ceph().rados_notify2(pool.handle, header.c_str(), ping_message.data(), ping_message.size(), limit_ms,
                                      &reply, &reply_bytes);
    if (reply_bytes != 0 && (result >= 0 || result == -ETIMEDOUT)) {
        notify_ack_t* acks = nullptr;
        notify_timeout_t* timeouts = nullptr;
        std::size_t ack_count = 0;
        std::size_t timeout_count = 0;
        result = ceph().rados_decode_notify_response(reply, reply_bytes, &acks, &ack_count, &timeouts, &timeout_count);
        for (const notify_ack_t& ack : std::span(acks, ack_count)) replies.answered.insert(ack.notifier_id);
        for (const notify_timeout_t& late : std::span(timeouts, timeout_count))
            replies.missing.insert(late.notifier_id);
        ceph().rados_free_notify_response(acks, ack_count, timeouts);
    }
    ceph().rados_buffer_free(reply);
    return result;
}

struct Locker {
    std::string client;
    std::string cookie;
    std::string address;  // This is empty if nobody holds the lock.
};

// This reads the lock through librados, because librbd's own call needs the image open for writing.
base::Result<Locker> read_lock(const Image& image) {
    struct Text {
        std::array<char, 1024> letters{};
        std::size_t room = letters.size() - 1;
    };
    Text tag;
    Text clients;
    Text cookies;
    Text addresses;
    int exclusive = 0;
    const long count =
        ceph().rados_list_lockers(image.pool->handle, image.header().c_str(), lock_name, &exclusive, tag.letters.data(),
                                  &tag.room, clients.letters.data(), &clients.room, cookies.letters.data(),
                                  &cookies.room, addresses.letters.data(), &addresses.room);
    if (count < 0 && count != -ERANGE) return failure("read the lock of", image.name, count);
    if (count == 0) return Locker{};
    if (count != 1 || std::string_view(tag.letters.data()) != "internal") {
        return base::Error{
            base::Errc::file_in_use,
            fmt::format("the image {0} has been locked by hand; see `rbd lock ls {0}`", image.name.spec())};
    }
    // The protocol is removed, because librbd writes a watcher's address without it.
    std::string_view address = addresses.letters.data();
    for (const std::string_view protocol : {"v1:", "v2:", "any:"}) {
        if (address.starts_with(protocol)) address.remove_prefix(protocol.size());
    }
    return Locker{clients.letters.data(), cookies.letters.data(), std::string(address)};
}

// The address in a holder entry is checked before it is blocklisted. Anyone who may write to the image can edit the
// entry, and a nonce of 0 would stand for a whole machine.
bool names_one_client(const std::string& address) {
    const std::size_t slash = address.find('/');
    return slash != std::string::npos && address.find_first_not_of("0123456789abcdef.:[]") == slash &&
           base::parse_number(address.substr(slash + 1)).value_or(0) != 0;
}

// This sends the monitor command itself, because Ceph 16's own calls send the period as a string, which its monitors
// refuse.
int blocklist(const Client& client, const std::string& address) {
    const std::string command =
        fmt::format(R"({{"prefix": "osd blocklist", "blocklistop": "add", "addr": "{}", "expire": {}.0}})", address,
                    blocklist_seconds);
    const char* text = command.c_str();
    const int result = ceph().rados_mon_command(client.handle, &text, 1, "", 0, nullptr, nullptr, nullptr, nullptr);
    return result < 0 ? result : ceph().rados_wait_for_latest_osdmap(client.handle);
}

// Blocklists the holder at the address `silent`, and any holder that lost the lock without clearing its holder entry,
// since whoever broke that lock blocklisted it for an hour at best. Every OSD that serves us afterwards refuses the old
// holder, since our requests name the new OSD map.
base::Result<void> cut_off_last_holder(const Image& image, const std::string& silent) {
    // The holder entry is read before the lock. Otherwise it might name a holder that took the lock in between.
    std::string holder_entry;
    int result = image.get(holder_key, holder_entry);
    if (result < 0) return failure("read the lock of", image.name, result);
    const auto locker = read_lock(image);
    if (!locker) return locker.error();
    if (!locker->address.empty() && locker->address != silent) return in_use(image.name, {locker->address});

    const std::string recorded_address = holder_entry.substr(0, holder_entry.find(' '));
    std::set<std::string> addresses{locker->address, names_one_client(recorded_address) ? recorded_address : ""};
    addresses.erase("");
    for (const std::string& address : addresses) {
        if (result >= 0) result = blocklist(*image.pool->client, address);
    }
    if (result >= 0 && !locker->address.empty()) {
        result = ceph().rados_break_lock(image.pool->handle, image.header().c_str(), lock_name, locker->client.c_str(),
                                         locker->cookie.c_str());
    }
    return result < 0 && result != -ENOENT ? failure("cut off the last owner of", image.name, result)
                                           : base::Result<void>();
}

// Returns the client id of each watcher, by its address.
base::Result<std::map<std::string, std::uint64_t>> watchers_of(const Image& image) {
    std::vector<rbd_image_watcher_t> watchers;
    int result = -ERANGE;
    std::size_t count = 8;
    while (result == -ERANGE) {
        watchers.resize(count);
        result = ceph().rbd_watchers_list(image.handle, watchers.data(), &count);
    }
    if (result < 0) return failure("list the users of", image.name, result);
    std::map<std::string, std::uint64_t> found;
    for (const rbd_image_watcher_t& watcher : std::span(watchers).first(count)) {
        found[watcher.addr] = static_cast<std::uint64_t>(watcher.id);
    }
    ceph().rbd_watchers_list_cleanup(watchers.data(), count);
    return found;
}

bool answers_within(const Image& image, base::Duration limit) {
    const base::TimePoint began = base::Clock::now();
    return read_lock(image) && base::Clock::now() - began < limit;
}

// The OSD counts a ping's time limit in whole seconds, so a shorter one is kept here. It cannot tell which watcher is
// late, so it serves only if the holder is the only one. The time is counted in steps, each with a quick request of our
// own, so that neither a pause of this process nor a slow cluster is taken for the holder's silence.
bool misses_short_ping(const Image& image, base::Workers& workers) {
    // A ping that is left behind keeps one of the query client's permits until it ends.
    static std::atomic<int> short_pings = 0;
    if (++short_pings > max_short_pings) {
        --short_pings;
        return false;
    }
    struct Progress {
        std::promise<void> begun;
        std::promise<void> ended;
    };
    const auto progress = std::make_shared<Progress>();
    const std::future<void> start = progress->begun.get_future();
    const std::future<void> answer = progress->ended.get_future();
    workers.run([progress, pool = image.pool, header = image.header()] {
        PingReplies replies;
        progress->begun.set_value();
        ping(*pool, header, ping_timeout_ms, replies);
        progress->ended.set_value();
        --short_pings;
    });
    if (start.wait_for(short_ping_step) != std::future_status::ready) return false;
    for (unsigned step = 0; step < short_ping_steps; ++step) {
        if (!answers_within(image, short_ping_step) || answer.wait_for(short_ping_step) == std::future_status::ready) {
            return false;
        }
    }
    return true;
}

}  // namespace

base::Result<Holder> find_holder(const Image& image, const std::string& known_to_be_silent, Patience patience,
                                 base::Workers& workers) {
    const base::TimePoint began = base::Clock::now();
    const auto locker = read_lock(image);
    const bool cluster_was_fast = base::Clock::now() - began < max_request_time;
    if (!locker) return locker.error();
    const std::string& address = locker->address;
    Holder holder{address};
    if (address.empty()) return holder;

    std::string holder_entry;
    if (const int result = image.get(holder_key, holder_entry); result < 0)
        return failure("read the lock of", image.name, result);
    if (holder_entry.starts_with(address + " ")) {
        holder.token = base::parse_number(holder_entry.substr(address.size() + 1)).value_or(0);
    }
    const auto watchers = watchers_of(image);
    if (!watchers) return watchers.error();
    holder.watcher = watchers->contains(address) ? watchers->at(address) : 0;
    holder.is_silent = !watchers->contains(address) || address == known_to_be_silent;
    if (holder.is_silent || holder.token == 0) return holder;
    const bool may_hurry = patience == Patience::after_close && cluster_was_fast && watchers->size() == 1;
    holder.is_silent = may_hurry && misses_short_ping(image, workers);
    if (holder.is_silent) return holder;

    PingReplies replies;
    if (const int result = ping(*image.pool, image.header(), ping_timeout_ms, replies); result < 0)
        return failure("reach", image.name, result);
    holder.is_silent =
        replies.missing.contains(holder.watcher) && cluster_was_fast && answers_within(image, max_request_time);
    return holder;
}

bool answers_ping(const Pool& pool, const std::string& header, std::uint64_t watcher) {
    PingReplies replies;
    return ping(pool, header, long_ping_timeout_ms, replies) >= 0 && replies.answered.contains(watcher);
}

base::Result<std::string> take_lock(const Image& image, std::uint64_t token, const std::string& silent) {
    if (const auto done = cut_off_last_holder(image, silent); !done) return done.error();
    int result = ceph().rbd_lock_acquire(image.handle, RBD_LOCK_MODE_EXCLUSIVE);
    if (result == -EROFS || result == -EBUSY || result == -EAGAIN) return in_use(image.name, {});
    if (result < 0) return failure("lock", image.name, result);
    const auto own = read_lock(image);
    if (!own) return own.error();
    std::string holder_entry = fmt::format("{} {}", own->address, token);
    result = image.set(holder_key, holder_entry);
    if (result < 0) return failure("lock", image.name, result);
    return holder_entry;
}

void clear_holder_entry(const Image& image, const std::string& holder_entry) {
    std::string found;
    if (image.get(holder_key, found) == 0 && found == holder_entry) image.remove(holder_key);
}

base::Error in_use(const base::ImageName& name, const Holder& holder) {
    const std::string by = holder.address.empty() ? "" : " by the client at " + holder.address;
    return {base::Errc::file_in_use, fmt::format("the image {0} is locked{1}, or is a mirror's copy; stop what uses it "
                                                 "first, which `rbd status {0}` shows",
                                                 name.spec(), by)};
}

}  // namespace lu::rbd
