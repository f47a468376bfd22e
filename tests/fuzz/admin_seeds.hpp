#pragma once

#include <string>
#include <vector>

namespace fuzz {

inline std::string request_line(const std::string& method, const std::string& params = "") {
    return R"({"jsonrpc":"2.0","id":1,"method":")" + method + R"(","params":{)" + params + "}}";
}

// Rows of requests, as the tools send them, to a node that has the logical unit /disk0.
inline std::vector<std::vector<std::string>> request_rows() {
    const auto call = [](const std::string& method, const std::string& params = "") {
        return request_line(method, params);
    };
    const std::string id = R"("60254530112233445566778899000000")";
    const std::string guid = R"("guid":)" + id;
    const std::string target = R"("name":"iqn.2026-01.test:t")";
    const std::string host = R"("iqn.2026-01.test:a")";
    const std::string group = R"("kind":"host","name":"g")";
    const std::string portals = R"("name":"p","portals":[{"listen":"127.0.0.2","advertise":"[::1]:3261"}])";
    return {
        {call("lu.create", R"("path":"/spare","properties":{"size":"1.5M","blk":4096,"alias":"a","vid":"V","pid":"P",
              "serial":"S","wp":true,"wcd":"false","mgmt-url":"u","alua":"both","peer-access":"standby-reads",
              "lu-group":"1","preferred-node":"0","direct":"true","meta":"/meta"})"),
         call("lu.list")},
        {call("lu.create", R"("path":"/spare","properties":{"oui":"A1B2C3","host-id":"0000000F"})")},
        {call("lu.modify", guid + R"(,"properties":{"size":"2M"})"), call("lu.set_online", guid + R"(,"online":false)"),
         call("lu.list", guid)},
        {call("lu.delete", guid + R"(,"keep_views":true)"),
         call("lu.modify", R"("path":"/disk0","properties":{"wp":true})"),
         call("lu.import", R"("path":"/disk0","force":true)")},
        {call("group.create", group), call("group.add_member", group + R"(,"member":)" + host),
         call("group.create", R"("kind":"target","name":"g")"), call("view.remove", guid + R"(,"entry":0)"),
         call("view.add", guid + R"(,"host_group":"g","target_group":"g","lun":5)"), call("view.list", guid)},
        {call("view.check", R"("lun":1)"), call("view.remove", guid + R"(,"all":true)"), call("group.create", group),
         call("group.remove_member", group + R"(,"member":)" + host), call("group.delete", group),
         call("group.list", R"("kind":"host")")},
        {call("portal_group.create", portals),
         call("target.create",
              target + R"(,"alias":"a","auth":"chap","portal_groups":["p"],"chap_secret":"0123456789ab")"),
         call("initiator.create", R"("name":)" + host + R"(,"chap_user":"u","chap_secret":"ba9876543210")"),
         call("target.list"), call("portal_group.list"), call("initiator.list"), call("config.export")},
        {call("target.create", target), call("target.set_online", target + R"(,"online":false)"),
         call("target.modify", target + R"(,"new_name":"eui.0123456789ABCDEF")"),
         call("target.delete", target + R"(,"force":true)"), call("portal_group.delete", R"("name":"p","force":true)"),
         call("initiator.modify", R"("name":)" + host), call("initiator.delete", R"("name":)" + host), call("stats")},
        {call("defaults.modify", R"("auth":"chap","isns":true,"isns_servers":["127.0.0.1"])"), call("defaults.get"),
         call("service_defaults.modify", R"("lus_start_offline":true,"management_url":"u")"),
         call("service_defaults.get"), call("state.set_online", R"("online":false)"), call("state.get")},
        {call("pair", R"("node":1,"listen":"127.0.0.1:2","peer":"127.0.0.1:3","key":"0123456789abcdef")"),
         call("lu.standby", guid), call("takeover", R"("guids":[)" + id + R"(],"force":true)"), call("failback"),
         call("status")},
        {call("alua.enable", R"("node":0)"), call("maintenance.set", R"("on":true)"), call("events.list"),
         call("takeover", R"("node":1)"), call("failback", R"("report":true)"), call("events.list", R"("after":1)")},
        {call("disk.find", R"("name":"60000000","path":"/disk")"), call("disk.list"), call("host.list"),
         call("reservation.list", guid), call("reservation.clear", guid), call("host.disconnect", R"("name":"iqn.a")"),
         call("unshare", guid + R"(,"force":true)")},
        {call("snapshot.create", guid + R"(,"name":"a")"), call("snapshot.list", guid),
         call("snapshot.roll_back", guid + R"(,"name":"a")"),
         call("snapshot.clone", guid + R"(,"name":"a","alias":"b")"), call("snapshot.delete", guid + R"(,"name":"a")"),
         call("move.run", guid + R"(,"path":"/new","overwrite":true)"), call("move.progress", guid),
         call("move.cancel", guid), call("disk.list")},
        {call("target.create", R"("name":"iqn.r","allow":["192.0.2.0/24","iqn.*"])"),
         call("account.set",
              R"("target":"iqn.r","chap_user":"u","chap_secret":"s","short_secret":true,"mutual":{"chap_user":"m"})"),
         call("group.create", R"("kind":"target","name":"r")"), call("group.create", R"("kind":"host","name":"r")"),
         call("group.set_host_rules", R"("name":"r","host_rules":[{"pattern":"*","host_group":"r"}])"),
         call("lu.modify", guid + R"(,"properties":{"max-iops":"5"})"),
         call("account.remove", R"("target":"iqn.r","chap_user":"u")")},
        {call("door.open"), call("alua.enable", R"("node":0)"), call("door.post", R"("packet":"00ff")"),
         call("door.close"), call("unpair")},
        {call("fence.set", R"("program":"/agent","options":{"action":"off"},"timeout_seconds":5)"), call("fence.unset"),
         call("takeover.set", R"("automatic":false)"), call("takeover", R"("unattended":true)")},
        {call("join", R"("listen":["127.0.0.1:2"],"token":"abc")"), call("config.merge"), call("key.rotate"),
         call("config.settle", R"("node":0,"objects":["defaults"])"),
         call("invite", R"("listen":["127.0.0.1:2","[::1]:3"],"timeout_seconds":5)")},
        {call("volume.create", R"("name":"pool","kind":"mirror","device":"/dev/b","peer_device":"/dev/c")"),
         call("volume.takeover", R"("name":"pool","node":1,"force":true)"), call("volume.grow", R"("name":"pool")"),
         call("volume.replace_disk", R"("name":"pool","node":1,"device":"/dev/b")"),
         call("volume.resync", R"("name":"pool","discard_node":0)"),
         call("volume.delete", R"("name":"pool","force":true)"), call("volume.list")},
        {call("witness.invite", R"("listen":["127.0.0.1:2"])"), call("witness.set", R"("token":"abc")"),
         call("witness.unset"), call("witness.forget_pair", R"("pair_id":"a")"), call("status")},
        {call("share", R"("path":"/spare","properties":{"size":"1G"},"chap":true,"hosts":[)" + host + "]"),
         call("status")},
        {call("config.apply", R"("prune":true,"dry_run":false,"config":{"version":1,
              "lus":[{"path":"/disk0","properties":{"alias":"b"}}],"views":[{"lun":1,"host_group":"g",)" +
                                  guid + R"(}],
              "host_groups":[{"name":"g","members":[)" +
                                  host + R"(]}],"target_groups":[],"portal_groups":[{)" + portals + R"(}],
              "targets":[{)" + target +
                                  R"(,"tags":[{"portal_group":"p","tag":2}]}],"initiators":[{"name":)" + host + R"(}],
              "defaults":{"auth":"none"}})")},
    };
}

}  // namespace fuzz
