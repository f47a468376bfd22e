#include "stmfd/daemon.hpp"

#include <fcntl.h>
#include <malloc.h>
#include <pthread.h>
#include <sched.h>

#include <cstdio>
#include <thread>

#include "base/async/thread_pool.hpp"
#include "base/log.hpp"
#include "base/net/admin_socket.hpp"
#include "base/service_manager.hpp"
#include "base/strings/text.hpp"
#include "stmf/operations/lifecycle.hpp"
#include "stmf/system_environment.hpp"
#include "stmfd/admin/peer_calls.hpp"
#include "stmfd/admin/rpc.hpp"
#include "stmfd/admin/server.hpp"
#include "stmfd/metrics/listener.hpp"
#include "stmfd/portals/portal_watch.hpp"
#include "stmfd/process/descriptors.hpp"
#include "stmfd/process/signals.hpp"
#include "stmfd/process/sockets.hpp"
#include "stmfd/process/state_dir.hpp"
#include "stmfd/refusal.hpp"
#include "stmfd/services.hpp"
#include "stmfd/status/summary.hpp"
#include "stmfd/witness/witness_watch.hpp"
#include "target/server.hpp"
#include "witness/server.hpp"

namespace stmfd {
namespace {

using namespace std::chrono_literals;

constexpr int max_data_loops = 16;
constexpr auto catch_up_limit = 10s;
constexpr auto hand_over_limit = 15s;
constexpr auto drain_limit = 10s;
constexpr auto flush_limit = 30s;

// If a standard descriptor were closed, a backing store could be opened as standard error, and the log written into it.
void fill_standard_descriptors() {
    for (int fd = STDIN_FILENO; fd <= STDERR_FILENO; ++fd) {
        if (::fcntl(fd, F_GETFD) < 0 && ::open("/dev/null", O_RDWR) != fd) fail_to_start("cannot open /dev/null");
    }
}

struct Loops {
    Loops() {
        cpu_set_t cores;
        const int count = ::sched_getaffinity(0, sizeof cores, &cores) == 0 ? CPU_COUNT(&cores) : max_data_loops;
        for (int i = 0; i < std::min(count, max_data_loops); ++i) {
            data.push_back(owned.emplace_back(std::make_unique<base::EventLoop>()).get());
        }
    }

    void run() {
        for (base::EventLoop* loop : data) {
            std::thread([loop] {
                pthread_setname_np(pthread_self(), "stmfd-data");
                loop->run();
            }).detach();
        }
        control.run();
    }

    base::EventLoop control;
    std::vector<std::unique_ptr<base::EventLoop>> owned;
    std::vector<base::EventLoop*> data;
};

// Wires the parts together, starts them and stops them. It is never destroyed: a thread may be stuck on a disk, so the
// process ends with _exit.
class Daemon {
public:
    Daemon(const Options& options, StateDir& state)
        : state_(state),
          store_(
              state.config, [&state](const stmf::Config& config) { return state.files.save(config); }, loops_.control,
              workers_),
          system_(loops_.control, loops_.data, workers_, state.path, options.helper_socket),
          node_(system_.environment(), store_),
          server_(node_, loops_.control, loops_.data),
          iscsi_(node_, server_, workers_, options.listen),
          witness_(loops_.control, workers_, system_.network(), state.path, state.config.instance),
          services_{loops_.control, workers_, store_, node_, iscsi_, &witness_, &system_.witness(), state.path},
          requests_(rpc_handler(services_)) {}

    // Listens on every port before anything is written, so that a start that fails leaves nothing behind.
    void claim(const Options& options) {
        if (options.metrics) metrics_.emplace(loops_.control, services_, *options.metrics);
        must(iscsi_.start());
        if (state_.unsaved) must(state_.files.save(state_.config));
        admin_listener_ = must(listen_for_admins(state_.path, state_.folder.get()));
    }

    void run(const base::Fd& signals) {
        signal_watch_ =
            loops_.control.watch(signals.get(), [&] { read_signals(signals, [this] { stop().detach(); }); });
        watch_descriptors(services_);
        node_.history.load_and_save_to(state_.path + "/events.log");
        loops_.control.post([this] { start().detach(); });
        loops_.run();
    }

private:
    base::Task<> start() {
        witness_.start();
        watch_witness(services_).detach();
        co_await stmf::start(node_);
        // A node that cannot catch up must still be able to tell the operator why.
        co_await await_step("waiting for the peer's changes; hosts are admitted once they are saved", catch_up_limit,
                            admit_hosts());
        if (stopping_) co_return;
        summary_ = send_summary_to_peer(services_);
        answer_peer(services_, requests_);
        portal_watch_.start();
        admins_ = accept_from(
            loops_.control, std::move(admin_listener_),
            [this](base::Fd socket) { serve_admin(loops_.control, std::move(socket), requests_); }, Spare::use);
        if (metrics_) metrics_->serve();
        base::log::info("ready: iSCSI on {}, state in {}", iscsi_.default_portal().text(), state_.path);
        base::notify_service_manager("READY=1");
    }

    base::Task<> admit_hosts() {
        co_await node_.replicator.catch_up_at_start();
        if (!stopping_) iscsi_.admit_logins();
    }

    // Open admin connections are still served, because a door may be what carries the hand-over.
    base::Task<> stop() {
        if (std::exchange(stopping_, true)) co_return;
        base::log::info("stopping");
        base::notify_service_manager("STOPPING=1");
        ::unlinkat(state_.folder.get(), base::admin_socket_name, 0);
        admins_.reset();
        co_await await_step("handing the logical units over", hand_over_limit, stmf::hand_over_for_shutdown(node_));
        co_await await_step("ending the sessions", drain_limit, iscsi_.shut_down());
        summary_.reset();

        const base::Handle deadline = loops_.control.after(flush_limit, [] {
            base::log::error("a backing store did not finish its flush; cached writes may be lost");
            ::_exit(1);
        });
        const base::Result<void> flushed = co_await stmf::stop(node_);
        if (!flushed) base::log::error("{}", flushed.error().message);
        base::log::info("stopped");
        ::_exit(flushed ? 0 : 1);
    }

    base::Task<> await_step(const char* name, base::Duration limit, base::Task<> step) {
        const bool has_ended = co_await base::ends_within(loops_.control, limit, std::move(step));
        if (!has_ended) base::log::warning("gave up on {}", name);
    }

    StateDir& state_;
    Loops loops_;
    base::ThreadPool workers_;
    stmf::ConfigStore store_;
    stmf::SystemEnvironment system_;
    stmf::Node node_;
    target::Server server_;
    IscsiService iscsi_;
    witness::Server witness_;
    Services services_;
    RequestHandler requests_;
    PortalWatch portal_watch_{services_};
    base::Fd admin_listener_;
    std::optional<MetricsListener> metrics_;
    base::Handle signal_watch_;
    base::Handle admins_;
    base::Handle summary_;
    bool stopping_ = false;
};

void tune_heap() {
    // Each heap keeps what its busiest moment needed, and by default a burst of workers makes eight for each core.
    constexpr int max_heaps = 4;
    ::mallopt(M_ARENA_MAX, max_heaps);
    // Forwarded data is allocated for each command. By default its pages would go back to the kernel each time, and
    // faulting them in again costs as much as encrypting them.
    constexpr int max_bytes_from_heap = 8 << 20;
    constexpr int max_free_bytes_kept = 16 << 20;
    ::mallopt(M_MMAP_THRESHOLD, max_bytes_from_heap);
    ::mallopt(M_TRIM_THRESHOLD, max_free_bytes_kept);
}

}  // namespace

void fail_to_start(std::string_view reason) {
    fmt::print(stderr, "stmfd: {}\n", base::printable(reason));
    ::_exit(1);
}

void run_daemon(const Options& options) {
    fill_standard_descriptors();
    const base::Fd signals = catch_signals();
    tune_heap();
    raise_descriptor_limit();
    auto state = open_state_dir(options.state_dir);
    if (!state) fail_to_start(state.error().message);

    Daemon daemon(options, *state);
    if (const auto claimed = attempt([&] { daemon.claim(options); }); !claimed) {
        if (state->made) ::rmdir(state->path.c_str());
        fail_to_start(claimed.error().message);
    }
    daemon.run(signals);
    ::_exit(1);
}

}  // namespace stmfd
