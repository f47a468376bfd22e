#include "stmf/controller/owner_watch.hpp"

#include "stmf/node/node.hpp"

namespace stmf {
namespace {

using namespace std::chrono_literals;

constexpr base::Duration owner_check_interval = 2s;
constexpr unsigned silences_of_a_stuck_owner = 2;
// A probe of an image costs far more than a fingerprint does, so each of many images is probed less often.
constexpr base::Duration min_probe_interval = 3s;
constexpr base::Duration max_probe_interval = 60s;
constexpr base::Duration probe_interval_per_lu = 200ms;

}  // namespace

void OwnerWatch::start() {
    if (!timer_) schedule(0);
}

// After a silence, the storage is asked again at once.
void OwnerWatch::schedule(unsigned silences) {
    if (!lu_.ownership().peer().is_active()) return stop();
    const base::Duration delay = silences == 0 ? owner_check_interval : base::Duration();
    timer_ = lu_.node().loop().after(delay, [this, silences] { ask_storage(silences).detach(); });
}

base::Task<> OwnerWatch::ask_storage(unsigned silences) {
    lu::Storage& storage = lu_.node().storage();
    const lu::RecordPtr record = lu_.record();
    const bool is_silent = co_await lu_.on_worker([&] { return storage.holder_is_silent(record->path); });
    const bool is_stuck = is_silent && silences + 1 == silences_of_a_stuck_owner;
    schedule(is_silent && !is_stuck ? silences + 1 : 0);
    if (is_stuck) lu_.handle_event(alua::event::PeerStuck{});
    if (!is_silent && probe_is_due()) lu_.sharing_prober.start();
}

// Where stores have fingerprints, the Monitor decides when to probe.
bool OwnerWatch::probe_is_due() const {
    if (lu_.capabilities().has_fingerprints) return false;
    Node& node = lu_.node();
    const base::Duration interval =
        std::clamp(probe_interval_per_lu * std::ssize(node.lus.all()), min_probe_interval, max_probe_interval);
    return node.loop().now() - lu_.sharing_prober.last_start() > interval;
}

}  // namespace stmf
