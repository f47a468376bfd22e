#include "stmfd/witness/witness_watch.hpp"

#include "base/log.hpp"
#include "witness/client.hpp"

namespace stmfd {
namespace {

constexpr std::chrono::seconds witness_check_interval{3};

void record_check(Services& services, WitnessCheck check) {
    const bool was_down = services.witness_check.id == check.id && !services.witness_check.problem.empty();
    if (!was_down && !check.problem.empty()) base::log::warning("{}", check.problem);
    if (was_down && check.problem.empty()) base::log::info("the witness answers again");
    services.witness_check = std::move(check);
}

}  // namespace

base::Task<> watch_witness(Services& services) {
    base::Handle timer;
    for (;;) {
        if (const auto witness = services.config().witness) {
            const std::string problem = co_await check_witness(services, *witness);
            if (services.config().witness == witness) record_check(services, {witness->id, problem});
        }
        co_await base::sleep(services.control, witness_check_interval, timer);
    }
}

base::Task<std::string> check_witness(Services& services, volume::WitnessSettings witness) {
    const witness::Request ping;
    const base::Result<witness::Answer> answer = co_await services.witness_client->ask(witness, ping);
    if (!answer) co_return answer.error().message;
    // The witness may have joined the pair since, in place of a dead node.
    if (answer->instance == services.config().instance || answer->instance == services.node.pairing().peer_instance) {
        co_return "the witness is a node of this pair, and would fail with it; run `stmfadm invite --witness` "
"on a third machine, and set-witness here";
    }
    co_return "";
}

}  // namespace stmfd
