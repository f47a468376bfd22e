#include "stmf/config/views.hpp"

#include <nlohmann/json.hpp>

#include "stmfd/methods/methods.hpp"
#include "stmfd/operations/reconcile.hpp"
#include "stmfd/parsing/names.hpp"

namespace stmfd::methods {
namespace {

using base::Errc;

Json describe_view(const base::Guid& guid, const stmf::View& view) {
    Json json{{"guid", guid.text()},
              {"entry", view.entry},
              {"host_group", view.host_group ? Json(*view.host_group) : Json()},
              {"target_group", view.target_group ? Json(*view.target_group) : Json()},
              {"lun", view.lun}};
    if (view.read_only) json["read_only"] = true;
    return json;
}

stmf::View groups_in(const Params& params) {
    return {.host_group = params.optional_text("host_group"), .target_group = params.optional_text("target_group")};
}

std::optional<scsi::Lun> lun_in(const Params& params) {
    if (!params.has("lun")) return std::nullopt;
    const std::uint64_t lun = params.number("lun", UINT64_MAX);
    if (lun > scsi::max_lun) refuse(Errc::invalid_argument, "{}: Logical unit number must be less than 16384", lun);
    return static_cast<scsi::Lun>(lun);
}

stmf::GroupKind kind_in(const Params& params) {
    const std::string kind = params.text("kind");
    if (kind != "host" && kind != "target") throw BadParams(R"("kind" must be "host" or "target")");
    return kind == "host" ? stmf::GroupKind::host : stmf::GroupKind::target;
}

base::Task<Json> change_group(const Call& call, decltype(stmf::create_group)* rule) {
    const auto edit = [rule, kind = kind_in(call.params), name = call.params.text("name")](stmf::Config& config) {
        return rule(config, kind, name);
    };
    return null_or_refusal(call.services.node.replicator.change(edit));
}

base::Task<Json> change_member(const Call& call, decltype(stmf::add_member)* rule) {
    const stmf::GroupKind kind = kind_in(call.params);
    const std::string member = device_name(call.params.text("member"));
    const std::string name = call.params.text("name");
    const auto edit = [&](stmf::Config& config) -> base::Result<void> {
        if (auto changed = rule(config, kind, name, member); !changed) return changed;
        if (kind == stmf::GroupKind::host || !call.services.iscsi.is_online_on_either(member)) return {};
        return base::Error{Errc::target_online, "STMF target must be offline"};
    };
    must(co_await call.services.node.replicator.change(edit));
    co_return nullptr;
}

}  // namespace

base::Task<Json> view_add(const Call& call) {
    const base::Guid guid = guid_named(call.params.text("guid"));
    stmf::View view = groups_in(call.params);
    view.read_only = call.params.flag("read_only");
    const std::optional<scsi::Lun> lun = lun_in(call.params);
    const auto edit = [&](stmf::Config& config) {
        return attempt([&] { view = must(stmf::add_view(config, guid, view, lun)); });
    };
    must(co_await call.services.node.replicator.change(edit));
    co_return describe_view(guid, view);
}

Json view_check(const Call& call) {
    return Json{{"lun", must(stmf::choose_lun(call.services.config(), groups_in(call.params), lun_in(call.params)))}};
}

base::Task<Json> view_remove(const Call& call) {
    const base::Guid guid = guid_named(call.params.text("guid"));
    std::optional<std::uint32_t> entry;
    if (!call.params.flag("all")) entry = static_cast<std::uint32_t>(call.params.number("entry", UINT32_MAX));
    return null_or_refusal(call.services.node.replicator.change(
        [guid, entry](stmf::Config& config) { return stmf::remove_view(config, guid, entry); }));
}

Json view_list(const Call& call) {
    const auto name = call.params.optional_text("guid");
    if (!name) return describe_views(call.services.config());
    stmf::Config one;
    if (const auto views = call.services.config().views.find(guid_named(*name));
        views != call.services.config().views.end()) {
        one.views.set(views->first, views->second);
    }
    return describe_views(one);
}

base::Task<Json> group_create(const Call& call) { return change_group(call, stmf::create_group); }
base::Task<Json> group_delete(const Call& call) { return change_group(call, stmf::delete_group); }
base::Task<Json> group_add_member(const Call& call) { return change_member(call, stmf::add_member); }
base::Task<Json> group_remove_member(const Call& call) { return change_member(call, stmf::remove_member); }

base::Task<Json> group_set_host_rules(const Call& call) {
    const auto edit = [name = call.params.text("name"), rules = host_rules_in(call.params)](stmf::Config& config) {
        return stmf::set_host_rules(config, name, rules);
    };
    return null_or_refusal(call.services.node.replicator.change(edit));
}

Json group_list(const Call& call) {
    return describe_groups(stmf::groups_in(call.services.config(), kind_in(call.params)));
}

Json describe_views(const stmf::Config& config) {
    Json all = Json::array();
    for (const auto& [guid, views] : config.views) {
        for (const stmf::View& view : views) all.push_back(describe_view(guid, view));
    }
    return all;
}

Json describe_groups(const std::vector<stmf::Group>& groups) {
    Json all = Json::array();
    for (const stmf::Group& group : groups) {
        all.push_back({{"name", group.name}, {"members", group.members}});
        for (const stmf::HostRule& rule : group.host_rules)
            all.back()["host_rules"].push_back({{"pattern", rule.pattern}, {"host_group", rule.host_group}});
    }
    return all;
}

}  // namespace stmfd::methods
