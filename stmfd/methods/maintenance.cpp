#include "stmf/operations/maintenance.hpp"

#include <nlohmann/json.hpp>

#include "stmfd/methods/methods.hpp"
#include "stmfd/status/host_paths.hpp"

namespace stmfd::methods {

base::Task<Json> maintenance_set(const Call& call) {
    if (!call.params.has("on")) refuse(base::Errc::invalid_argument, "give on as true or false");
    stmf::Node& node = call.services.node;
    std::size_t moved = 0;
    if (!call.params.flag("on")) {
        must(co_await stmf::end_maintenance(node));
    } else if (!stmf::has_begun_maintenance(node)) {
        must(stmf::check_may_begin_maintenance(node));
        co_await require_paths_through_peer(call);
        moved = must(co_await stmf::begin_maintenance(node));
    }
    co_return Json::object({{"maintenance", node.pairing().in_maintenance}, {"moved", moved}});
}

Json host_paths_list(const Call& call) { return describe_host_paths(call.services); }

}  // namespace stmfd::methods
