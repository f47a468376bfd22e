#include <nlohmann/json.hpp>

#include "stmfd/methods/methods.hpp"
#include "stmfd/operations/apply_plan.hpp"
#include "stmfd/operations/portal_sections.hpp"
#include "stmfd/parsing/lu_properties.hpp"
#include "stmfd/volumes/exported_volumes.hpp"

namespace stmfd::methods {
namespace {

using base::Errc;

constexpr unsigned export_version = 1;

}  // namespace

Json config_export(const Call& call) {
    const stmf::Config& config = call.services.config();
    Json all = export_iscsi(call.services.iscsi.config());
    all["version"] = export_version;
    all["host_groups"] = describe_groups(config.host_groups);
    all["target_groups"] = describe_groups(config.target_groups);
    all["views"] = describe_views(config);
    for (Json& view : all["views"]) view.erase("entry");
    if (!config.volumes.empty()) all["volumes"] = export_volumes(config);
    all["lus"] = Json::array();
    for (const stmf::LuStatus& lu : stmf::lu_statuses(call.services.node)) {
        all["lus"].push_back({{"path", lu.record->path}, {"properties", exported_properties(*lu.record)}});
    }
    return all;
}

base::Task<Json> config_apply(const Call& call) {
    const bool prune = call.params.flag("prune");
    const Params wanted = call.params.object("config");
    if (wanted.number("version", UINT32_MAX) != export_version) {
        refuse(Errc::newer_format, "this stmfd applies only \"version\": {}", export_version);
    }
    wanted.allow_only(
        "version lus views host_groups target_groups targets portal_groups initiators defaults nodes volumes");
    check_volumes_exist(call.services.config(), wanted);
    ApplyPlan plan(call.services, *call.caller, wanted, {prune, call.params.flag("create_missing")});
    if (!call.params.flag("dry_run")) must(co_await plan.run());
    co_return Json::object({{"changes", plan.changes()}});
}

}  // namespace stmfd::methods
