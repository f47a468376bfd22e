#include "base/bytes.hpp"
#include "libstmf/api/glue.hpp"

using namespace libstmf;

namespace {

int change_group(const char* method, const char* kind, const stmfGroupName* name) {
    return guarded([&] { ask(method, {{"kind", kind}, {"name", text_of(name)}}); });
}

int change_member(const char* method, const char* kind, const stmfGroupName* name, const stmfDevid* member) {
    return guarded([&] { ask(method, {{"kind", kind}, {"name", text_of(name)}, {"member", text_of(member)}}); });
}

int list_groups(const char* kind, stmfGroupList** groups) {
    return guarded([&] {
        return_list(groups, &stmfGroupList::name, ask("group.list", {{"kind", kind}}),
                    [](const Json& group, stmfGroupName& name) { copy_text(group.at("name"), name); });
    });
}

int list_members(const char* kind, const stmfGroupName* name, stmfGroupProperties** members) {
    return guarded([&] {
        const Json group = row_named(ask("group.list", {{"kind", kind}}), text_of(name));
        return_list(members, &stmfGroupProperties::name, group.at("members"),
                    [](const Json& member, stmfDevid& devid) { devid = devid_from(member); });
    });
}

Json params_of(const stmfViewEntry& view) {
    Json params = Json::object();
    if (view.allHosts == B_FALSE) params["host_group"] = text_of(&view.hostGroup);
    if (view.allTargets == B_FALSE) params["target_group"] = text_of(&view.targetGroup);
    if (view.luNbrValid != B_FALSE) params["lun"] = base::be16(view.luNbr, 0);
    return params;
}

void set_lun(const Json& view, stmfViewEntry& entry) {
    entry.luNbrValid = B_TRUE;
    std::fill(std::begin(entry.luNbr), std::end(entry.luNbr), 0);
    base::put16(entry.luNbr, 0, view.at("lun"));
}

void fill_view(const Json& view, stmfViewEntry& entry) {
    entry.veIndexValid = B_TRUE;
    entry.veIndex = view.at("entry");
    entry.allHosts = view.at("host_group").is_null() ? B_TRUE : B_FALSE;
    entry.allTargets = view.at("target_group").is_null() ? B_TRUE : B_FALSE;
    copy_text(view.at("host_group"), entry.hostGroup);
    copy_text(view.at("target_group"), entry.targetGroup);
    set_lun(view, entry);
}

}  // namespace

int stmfCreateHostGroup(stmfGroupName* name) { return change_group("group.create", "host", name); }
int stmfCreateTargetGroup(stmfGroupName* name) { return change_group("group.create", "target", name); }
int stmfDeleteHostGroup(stmfGroupName* name) { return change_group("group.delete", "host", name); }
int stmfDeleteTargetGroup(stmfGroupName* name) { return change_group("group.delete", "target", name); }

int stmfAddToHostGroup(stmfGroupName* name, stmfDevid* member) {
    return change_member("group.add_member", "host", name, member);
}
int stmfAddToTargetGroup(stmfGroupName* name, stmfDevid* member) {
    return change_member("group.add_member", "target", name, member);
}
int stmfRemoveFromHostGroup(stmfGroupName* name, stmfDevid* member) {
    return change_member("group.remove_member", "host", name, member);
}
int stmfRemoveFromTargetGroup(stmfGroupName* name, stmfDevid* member) {
    return change_member("group.remove_member", "target", name, member);
}

int stmfGetHostGroupList(stmfGroupList** groups) { return list_groups("host", groups); }
int stmfGetTargetGroupList(stmfGroupList** groups) { return list_groups("target", groups); }
int stmfGetHostGroupMembers(stmfGroupName* name, stmfGroupProperties** members) {
    return list_members("host", name, members);
}
int stmfGetTargetGroupMembers(stmfGroupName* name, stmfGroupProperties** members) {
    return list_members("target", name, members);
}

int stmfAddViewEntry(stmfGuid* lu, stmfViewEntry* view) {
    return guarded([&] {
        Json params = params_of(given(view));
        params["guid"] = text_of(lu);
        fill_view(ask("view.add", params), *view);
    });
}

int stmfValidateView(stmfViewEntry* view) {
    return guarded([&] { set_lun(ask("view.check", params_of(given(view))), given(view)); });
}

int stmfRemoveViewEntry(stmfGuid* lu, uint32_t index) {
    return guarded([&] { ask("view.remove", {{"guid", text_of(lu)}, {"entry", index}}); });
}

int stmfGetViewEntryList(stmfGuid* lu, stmfViewEntryList** views) {
    return guarded([&] {
        return_list(views, &stmfViewEntryList::ve, ask("view.list", {{"guid", text_of(lu)}}), fill_view);
    });
}
