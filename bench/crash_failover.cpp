// How long a pair under write load leaves its disk unreadable when the owner is killed, and when it hands over.
// Given the name of a Ceph image, it makes and serves that, and also freezes the owner: crash-failover [rbd:POOL/IMAGE]

#include <algorithm>
#include <csignal>
#include <cstdio>

#include "tests/e2e/harness/writer.hpp"

namespace {

using Clock = std::chrono::steady_clock;

constexpr unsigned rounds = 10;

double milliseconds_since(Clock::time_point start) {
    return std::chrono::duration<double, std::milli>(Clock::now() - start).count();
}

bool reads(e2e::Host& host) { return host.run(e2e::read_16(0, 4096)).good(); }

void check_patience(Clock::time_point start) {
    if (Clock::now() - start > support::patience) throw std::runtime_error("the other node did not take over");
}

// From the signal to the first good read on the survivor.
double pause_after(int signal, e2e::Pair& pair, const e2e::Lu& lu, unsigned owner) {
    e2e::Host survivor(lu.urls[1 - owner]);
    survivor.attentions();
    const Clock::time_point start = Clock::now();
    pair[owner].process().signal(signal);
    while (!reads(survivor)) check_patience(start);
    return milliseconds_since(start);
}

double crash(e2e::Pair& pair, const e2e::Lu& lu, unsigned owner) {
    const double pause = pause_after(SIGKILL, pair, lu, owner);
    pair[owner].kill();
    pair[owner].start();
    return pause;
}

double freeze(e2e::Pair& pair, const e2e::Lu& lu, unsigned owner) {
    const double pause = pause_after(SIGSTOP, pair, lu, owner);
    pair[owner].process().signal(SIGCONT);
    return pause;
}

// From the last good read on the old owner to the first on the new one.
double hand_over(e2e::Pair& pair, const e2e::Lu& lu, unsigned owner) {
    e2e::Host before(lu.urls[owner]);
    e2e::Host after(lu.urls[1 - owner]);
    before.attentions();
    after.attentions();
    Clock::time_point last_good = Clock::now();
    support::Process takeover({support::program("stmfadm"), "takeover", lu.guid}, pair[1 - owner].launch());
    for (const Clock::time_point start = last_good; reads(before); check_patience(start)) last_good = Clock::now();
    while (!reads(after)) check_patience(last_good);
    const double pause = milliseconds_since(last_good);
    if (takeover.wait().status != 0) throw std::runtime_error(takeover.err());
    return pause;
}

void measure(const char* title, double (*move)(e2e::Pair&, const e2e::Lu&, unsigned), const std::string& image) {
    e2e::Pair pair;
    e2e::Lu lu = e2e::share(pair[0], image.empty() ? pair.folder() / "disk.img" : image);
    pair.share_on_second(lu);
    const auto copy_of_store = [&] {
        std::string copy = pair.folder() / "copy";
        support::run({"qemu-img", "convert", "-f", "raw", "-O", "raw", lu.path, copy});
        return copy;
    };
    e2e::Host(lu.urls[0]).must(e2e::write_16(0, e2e::ByteVector(1U << 20)));
    e2e::Writer writer(
        lu, {.depth = 32, .rest = {}, .copy_of_store = image.empty() ? std::function<std::string()>() : copy_of_store});
    std::vector<double> pauses;
    std::printf("%-18s", title);
    for (unsigned round = 0; round < rounds; ++round) {
        const unsigned owner = pair.await_protection(lu);
        writer.await_progress(owner);
        pauses.push_back(move(pair, lu, owner));
        std::printf(" %6.1f", pauses.back());
    }
    std::sort(pauses.begin(), pauses.end());
    std::printf("   median %6.1f   worst %6.1f\n", (pauses[rounds / 2 - 1] + pauses[rounds / 2]) / 2, pauses.back());
    if (const e2e::Words errors = writer.finish(); !errors.empty()) throw std::runtime_error(errors.front());
    pair[pair.await_owner(lu)].must({"stmfadm", "delete-lu", lu.guid});
}

}  // namespace

int main(int argc, char** argv) {
    const std::string image = argc > 1 ? argv[1] : "";
    try {
        std::printf("Milliseconds until the other node gives a good read, with 32 commands of 4 KiB in flight\n");
        measure("kill -9", crash, image);
        measure("planned takeover", hand_over, image);
        if (!image.empty()) measure("SIGSTOP", freeze, image);
        std::printf("Every acknowledged write was read back.\n");
        return 0;
    } catch (const std::exception& error) {
        std::fprintf(stderr, "crash-failover: %s\n", error.what());
        return 1;
    }
}
