// How long a pair under write load leaves its disk unreadable when the owner is killed, and when it hands over.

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
double crash(e2e::Pair& pair, const e2e::Lu& lu, unsigned owner) {
    e2e::Host survivor(lu.urls[1 - owner]);
    survivor.attentions();
    const Clock::time_point start = Clock::now();
    pair[owner].process().signal(SIGKILL);
    while (!reads(survivor)) check_patience(start);
    const double pause = milliseconds_since(start);
    pair[owner].kill();
    pair[owner].start();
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

void measure(const char* title, double (*move)(e2e::Pair&, const e2e::Lu&, unsigned)) {
    e2e::Pair pair;
    const e2e::Lu lu = pair.add();
    e2e::Writer writer(lu, {.depth = 32, .rest = {}});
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
}

}  // namespace

int main() {
    try {
        std::printf("Milliseconds until the other node gives a good read, with 32 commands of 4 KiB in flight\n");
        measure("kill -9", crash);
        measure("planned takeover", hand_over);
        std::printf("Every acknowledged write was read back.\n");
        return 0;
    } catch (const std::exception& error) {
        std::fprintf(stderr, "crash-failover: %s\n", error.what());
        return 1;
    }
}
