#include <nlohmann/json.hpp>

#include "stmfd/methods/methods.hpp"

namespace stmfd::methods {

base::Task<Json> events_list(const Call& call) {
    stmf::History& history = call.services.node.history;
    // Catching up ends the gathering of events, so a follower that did so each time would cut a takeover into pieces.
    const bool follows = call.params.has("after");
    const std::uint64_t after = follows ? call.params.number("after", UINT64_MAX) : 0;
    if (!follows) co_await history.catch_up();

    Json events = Json::array();
    for (const auto& [id, entry] : history.events().all()) {
        if (entry.arrival > after) events.push_back(stmf::describe(entry.event));
    }
    co_return Json::object(
        {{"events", std::move(events)}, {"cursor", history.events().last_arrival()}, {"problem", history.problem()}});
}

}  // namespace stmfd::methods
