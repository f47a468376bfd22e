// Runs seeded schedules of faults against two real frameworks. docs/reliability.md says what they cover.
//   twinstar-sim FIRST COUNT [--quiet]   stops at a seed that fails, and prints its trace
//   twinstar-sim FIRST COUNT --all       names every seed that fails
//   twinstar-sim FIRST COUNT --digests   prints a digest of each schedule
//   twinstar-sim SEED                    prints the trace of one
#include <malloc.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#include <charconv>
#include <cstdio>
#include <optional>

#include "tests/sim/schedule.hpp"

namespace {

// Schedules run in child processes, this many in each, because a simulated node that crashes frees no memory.
constexpr std::uint64_t seeds_a_process = 1000;

// A child leaves a Report for its parent in shared memory. The names in it are string literals, which have the same
// address in both processes.
struct Report {
    std::uint64_t seed = 0;
    std::size_t rows = 0;
    std::array<std::pair<std::string_view, std::uint64_t>, 128> tally;
};

enum class Print : std::uint8_t { nothing, digests, trace };

// Returns the seed that failed, if one did.
std::optional<std::uint64_t> run_in_child(std::uint64_t first, std::uint64_t end, Print print,
                                          sim::World::Tally& tally) {
    static auto* const report = static_cast<Report*>(
        ::mmap(nullptr, sizeof(Report), PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0));
    *report = {first};
    std::fflush(stdout);
    const pid_t child = ::fork();
    if (child == 0) {
        if (print == Print::trace) std::setvbuf(stdout, nullptr, _IOLBF, 0);
        for (; report->seed < end; ++report->seed) {
            sim::World world(report->seed, print == Print::trace, tally);
            sim::run_schedule(world);
            if (print != Print::nothing) fmt::print("seed {} has digest {:016x}\n", report->seed, world.digest());
        }
        for (const auto& row : tally) report->tally.at(report->rows++) = row;
        std::fflush(stdout);
        std::_Exit(0);
    }
    int status = 1;
    if (child > 0) ::waitpid(child, &status, 0);
    if (WIFSIGNALED(status)) fmt::print("seed {} ends in signal {}\n", report->seed, WTERMSIG(status));
    if (status != 0) return report->seed;
    tally = {report->tally.begin(), report->tally.begin() + report->rows};
    return std::nullopt;
}

int run_many(std::uint64_t first, std::uint64_t count, std::string_view option) {
    sim::World::Tally tally;
    std::uint64_t failures = 0;
    const Print print = option == "--digests" ? Print::digests : Print::nothing;
    for (std::uint64_t seed = first; seed < first + count;) {
        const std::uint64_t end = std::min(seed + seeds_a_process, first + count);
        const auto failed = run_in_child(seed, end, print, tally);
        seed = failed ? *failed + 1 : end;
        if (!failed) continue;
        ++failures;
        if (option.empty()) run_in_child(*failed, seed, Print::trace, tally);
        if (option != "--all") return 1;
    }
    for (const auto& [what, times] : tally) fmt::print("{:12} {}\n", times, what);
    fmt::print("{} of {} schedules failed\n", failures, count);
    return failures == 0 ? 0 : 1;
}

std::optional<std::uint64_t> number_in(std::string_view word) {
    std::uint64_t number = 0;
    const auto parsed = std::from_chars(word.begin(), word.end(), number);
    return parsed.ec == std::errc() && parsed.ptr == word.end() ? std::optional(number) : std::nullopt;
}

}  // namespace

int main(int argc, char** argv) {  // NOLINT(bugprone-exception-escape)
    // malloc is told to keep its memory, because getting fresh pages from the kernel would cost more than the schedules
    // do.
    ::mallopt(M_MMAP_THRESHOLD, 16 << 20);
    ::mallopt(M_TRIM_THRESHOLD, 256 << 20);
    const auto first = number_in(argc > 1 ? argv[1] : "");
    const auto count = number_in(argc > 2 ? argv[2] : "1");
    const std::string_view option = argc > 3 ? argv[3] : "";
    if (!first || !count || argc > 4 ||
        !(argc < 4 || option == "--quiet" || option == "--all" || option == "--digests")) {
        std::fputs("usage: twinstar-sim FIRST COUNT [--quiet|--all|--digests], or twinstar-sim SEED\n", stderr);
        return 2;
    }
    if (argc > 2) return run_many(*first, *count, option);
    sim::World::Tally tally;
    return run_in_child(*first, *first + 1, Print::trace, tally) ? 1 : 0;
}
