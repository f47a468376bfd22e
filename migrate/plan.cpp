#include "migrate/plan.hpp"

#include <map>
#include <set>

#include "base/strings/input.hpp"
#include "base/strings/text.hpp"
#include "migrate/readers/readers.hpp"
#include "scsi/iscsi_name.hpp"
#include "scsi/lun.hpp"

namespace migrate {
namespace {

using Json = nlohmann::json;

// Linux writes the designator's type, and then its digits, or its text with an underscore for each run of blanks.
std::string wwid_of(const Disk& disk) {
    const scsi::Designator& best = scsi::preferred_designator(disk.designators);
    const std::string text(base::text_of(best.bytes));
    std::string wwid = std::to_string(static_cast<int>(best.type));
    if (best.is_binary()) return wwid + base::to_hex(best.bytes);
    for (const std::string& word : words_of(text.substr(0, text.find('\0'))))
        wwid += (wwid.size() > 1 ? "_" : "") + word;
    return wwid;
}

std::string inquiry_text(std::string text) {
    std::ranges::replace_if(
        text, [](unsigned char letter) { return letter < ' ' || letter > '~'; }, '?');
    return text;
}

// A disk that had a cache gets the default, which is to have one only while the node is alone.
Json describe_properties(const Disk& disk) {
    std::string designators;
    for (const scsi::Designator& one : disk.designators) designators += (designators.empty() ? "" : ",") + one.text();
    Json properties{{"designators", designators},
                    {"guid", scsi::guid_for(disk.designators).text()},
                    {"vid", inquiry_text(disk.vendor)},
                    {"pid", inquiry_text(disk.product)},
                    {"serial", inquiry_text(disk.serial)},
                    {"blk", disk.block_bytes},
                    {"wp", disk.read_only},
                    {"wcd", disk.has_write_cache ? "none" : "true"}};
    if (!disk.name.empty()) properties["alias"] = disk.name;
    if (disk.size_bytes != 0 && disk.block_bytes != 0)
        properties["size"] = disk.size_bytes / disk.block_bytes * disk.block_bytes;
    return properties;
}

const Json* entry_named(const Json& list, const std::string& name) {
    const auto found =
        std::find_if(list.begin(), list.end(), [&](const Json& entry) { return entry.at("name") == name; });
    return found == list.end() ? nullptr : &*found;
}

class Planner {
public:
    Planner(Setup setup, const Node& node, const Machine& machine)
        : setup_(std::move(setup)), node_(node), machine_(machine) {
        config_["version"] = 1;
        for (const char* list : {"lus", "views", "host_groups", "target_groups", "targets", "portal_groups"})
            config_[list] = Json::array();
        for (const Json& lu : present("lus")) served_paths_.insert(lu.at("path").get<std::string>());
    }

    Plan make() {
        check_present_views();
        add_disks();
        for (const Target& target : setup_.targets) add_target(target);
        add_discovery();
        if (config_.dump(-1, ' ', false, Json::error_handler_t::replace).find(unreadable_byte) != std::string::npos) {
            throw BadFile(
                "a name, a path or a secret in it is not UTF-8; convert the file with iconv, and check that hosts send "
                "the same bytes");
        }
        plan_.config = std::move(config_);
        plan_.notes = std::move(setup_.notes);
        return std::move(plan_);
    }

private:
    Json present(const char* list) const { return node_.config.value(list, Json::array()); }

    void check_present_views() const {
        for (const Json& view : setup_.targets.empty() ? Json::array() : present("views")) {
            if (!view.at("target_group").is_null()) continue;
            throw BadFile(
                fmt::format("LU {} of this node has a view through all targets, so the new targets would show it too; "
                            "first limit its view to a target group, with create-tg, remove-view and add-view -t",
                            view.at("guid").get<std::string>()));
        }
    }

    std::set<std::size_t> mapped_disks() const {
        std::set<std::size_t> mapped;
        for (const Target& target : setup_.targets) {
            for (const Mapping& lun : target.luns_of_other_hosts) mapped.insert(lun.disk);
            for (const HostDisks& host : target.hosts) {
                for (const Mapping& lun : host.luns) mapped.insert(lun.disk);
            }
        }
        return mapped;
    }

    void add_disks() {
        const std::set<std::size_t> mapped = mapped_disks();
        std::map<std::string, std::string> guids_by_path;
        std::set<std::string> guids;
        for (std::size_t i = 0; i < setup_.disks.size(); ++i) {
            const Disk& disk = setup_.disks[i];
            const std::string guid = scsi::guid_for(disk.designators).text();
            if (const auto earlier = guids_by_path.find(disk.path); earlier != guids_by_path.end()) {
                if (earlier->second == guid) guids_[i] = guid;
                if (earlier->second != guid)
                    setup_.note("disk {}: left out as WWID {}: a store has one identity here, which is its first",
                                disk.path, wwid_of(disk));
            } else if (guids.contains(guid)) {
                setup_.note("disk {}: left out: another disk has its WWID, {}", disk.path, wwid_of(disk));
            } else if (!mapped.contains(i) && !machine_.has_store(disk.path)) {
                setup_.note("disk {}: left out: it is missing, and no host had it", disk.path);
            } else {
                guids.insert(guids_by_path[disk.path] = guids_[i] = guid);
                add_disk(disk, guid);
            }
        }
    }

    void add_disk(const Disk& disk, const std::string& guid) {
        config_["lus"].push_back({{"path", disk.path}, {"properties", describe_properties(disk)}});
        plan_.disks.push_back({{"name", disk.name.empty() ? disk.path : disk.name},
                               {"path", disk.path},
                               {"guid", guid},
                               {"wwid", base::printable(inquiry_text(wwid_of(disk)))},
                               {"read_only", disk.read_only},
                               {"write_cache", disk.has_write_cache && !node_.is_paired}});
        if (served_paths_.contains(disk.path)) return;
        if (!machine_.has_store(disk.path))
            plan_.obstacles.push_back(disk.path + " is missing; put it in place, or correct its path in the file");
        if (const std::string user = machine_.user_of(disk.path); !user.empty())
            plan_.obstacles.push_back(fmt::format("{} is still in use: {}", disk.path, user));
    }

    Json describe_credentials(const Credentials& credentials, const std::string& owner) {
        constexpr std::size_t usual_least_bytes = 12;
        Json json{{"chap_user", credentials.user}, {"short_secret", true}};
        if (credentials.secret.empty()) {
            setup_.note("{}: {} has no secret, and as before cannot log in", owner, credentials.user);
            return json;
        }
        if (credentials.secret.size() < usual_least_bytes)
            setup_.note("{}: warning: the secret of {} is short, and so easy to guess; change it to 12 bytes or more",
                        owner, credentials.user);
        json["chap_secret"] = credentials.secret;
        return json;
    }

    Json describe_access(const Access& access, const std::string& owner) {
        Json json{{"allow", Json::array()}, {"accounts", Json::array()}};
        const bool lacks_account = access.requires_chap && access.accounts.empty();
        if (lacks_account || (access.addresses && access.addresses->empty()) ||
            (access.names && access.names->empty())) {
            setup_.note("{}: as before, no host is let in; see itadm's --allow", owner);
            json["allow"].push_back("!*");
            return json;
        }
        for (const auto& rules : {access.addresses, access.names}) {
            for (const std::string& rule : rules.value_or(std::vector<std::string>())) json["allow"].push_back(rule);
        }
        for (const Account& account : access.accounts) {
            Json entry = describe_credentials(account.credentials, owner);
            if (!account.host.empty()) entry["host"] = account.host;
            if (!account.mutual.user.empty()) entry["mutual"] = describe_credentials(account.mutual, owner);
            if (!account.mutual.user.empty() && account.mutual.secret == account.credentials.secret) {
                setup_.note(
                    "{}: mutual CHAP will fail for {}, since RFC 7143 forbids one secret for both directions; change "
                    "one",
                    owner, account.credentials.user);
            }
            json["accounts"].push_back(std::move(entry));
        }
        return json;
    }

    void add_discovery() {
        const Json before = node_.config.value("defaults", Json::object());
        if (setup_.discovery != Access() && (before.contains("allow") || before.contains("accounts"))) {
            setup_.note("discovery: left out: its rules, since this node has rules of its own for it");
        } else if (setup_.discovery != Access()) {
            config_["defaults"] = describe_access(setup_.discovery, "discovery");
        }
        if (setup_.isns_servers.empty()) return;
        if (before.value("isns", false) || !present("targets").empty())
            return setup_.note(
                "iSNS: left as it is, since it is set for all of this node's targets; see itadm modify-defaults");
        config_["defaults"].update(Json{{"isns", true}, {"isns_servers", setup_.isns_servers}});
    }

    // A portal can be in one group only, and targets may have any set of portals. So each gets a group of its own.
    std::string portal_group_for(const base::Endpoint& portal, const Port& port) {
        const auto is_in_port = [&](const Json& one) {
            return std::ranges::any_of(port.portals,
                                       [&](const base::Endpoint& wanted) { return one.at("listen") == wanted.text(); });
        };
        for (const Json& group : node_.portal_groups) {
            const Json& portals = group.at("portals");
            if (std::none_of(portals.begin(), portals.end(),
                             [&](const Json& one) { return one.at("listen") == portal.text(); }))
                continue;
            if (std::all_of(portals.begin(), portals.end(), is_in_port)) return group.at("name");
            throw BadFile(fmt::format(
                "portal {} is in portal group {} of this node, which has other portals too; give it a group of its own",
                portal.text(), group.at("name").get<std::string>()));
        }
        std::string name = portal.text();
        if (entry_named(config_.at("portal_groups"), name) == nullptr)
            config_["portal_groups"].push_back({{"name", name}, {"portals", Json::array({{{"listen", name}}})}});
        return name;
    }

    // The default portal is on both nodes of a pair, so it is used wherever it can stand for what the file says.
    bool uses_default_portal(const Target& target) {
        if (target.ports.size() > 1) return false;
        const std::vector<base::Endpoint>& portals = target.ports.front().portals;
        if (!std::ranges::all_of(portals,
                                 [](const base::Endpoint& one) { return one.is_any() && one.port == iscsi_port; }))
            return false;
        const bool is_usual = node_.default_portal == base::Endpoint{"0.0.0.0", iscsi_port};
        if (is_usual && std::ranges::any_of(portals, &base::Endpoint::is_v6)) return false;
        if (!has_noted_portal_ && (portals.empty() || !is_usual)) {
            setup_.note(
                "targets that were on every address are on stmfd's default portal, {}; for IPv6 or another port, see "
                "itadm create-tpg",
                node_.default_portal.text());
            has_noted_portal_ = true;
        }
        return true;
    }

    // Hosts check the tag when they log in again, so it is kept.
    void add_ports(const Target& target, Json& entry, Json& summary) {
        entry["tags"] = Json::array();
        for (const Port& port : target.ports) {
            if (port.tag == 0)
                setup_.note("target {}: its tag 0 is now 1, so hosts must discover it again", target.name);
            const unsigned tag = std::max<unsigned>(1, port.tag);
            if (uses_default_portal(target)) {
                entry["default_tag"] = tag;
                return summary["portals"].push_back(fmt::format("{},{}", node_.default_portal.text(), tag));
            }
            for (const base::Endpoint& portal :
                 port.portals.empty() ? std::vector{node_.default_portal} : port.portals) {
                const std::string group = portal_group_for(portal, port);
                if (std::any_of(entry["tags"].begin(), entry["tags"].end(),
                                [&](const Json& one) { return one.at("portal_group") == group; }))
                    continue;
                entry["tags"].push_back({{"portal_group", group}, {"tag", tag}});
                summary["portals"].push_back(fmt::format("{},{}", portal.text(), tag));
            }
        }
    }

    // Returns the group that holds this host and no other, which it makes if the host is in none.
    std::optional<std::string> own_group_of(const std::string& host) {
        const Json alone = Json::array({host});
        for (const Json& group : present("host_groups")) {
            const Json& members = group.at("members");
            if (members == alone && !is_filled_by_rule(group.at("name"), host)) return group.at("name");
            if (group.at("name") == host || std::count(members.begin(), members.end(), host) != 0) return std::nullopt;
        }
        if (host.starts_with('*')) return std::nullopt;
        if (new_groups_.insert(host).second) config_["host_groups"].push_back({{"name", host}, {"members", alone}});
        return host;
    }

    bool is_filled_by_rule(const Json& group, const std::string& host) const {
        for (const Json& targets : present("target_groups")) {
            for (const Json& rule : targets.value("host_rules", Json::array())) {
                if (rule.at("host_group") == group && rule.at("pattern") != host) return true;
            }
        }
        return false;
    }

    // The group has no members. It gets its hosts from a rule of the target's group.
    std::string group_for_rule(const std::string& target, std::size_t rule) {
        std::string name = fmt::format("{}/hosts{}", target, rule);
        const Json groups = present("host_groups");
        if (const Json* taken = entry_named(groups, name); taken != nullptr && !taken->at("members").empty())
            throw BadFile(fmt::format("this node has a host group {} already; delete it", name));
        config_["host_groups"].push_back({{"name", name}, {"members", Json::array()}});
        return name;
    }

    void add_views(const std::string& target, const Json& host_group, const std::string& hosts,
                   const std::vector<Mapping>& luns, Json& summary) {
        std::set<std::string> guids;
        std::set<std::uint64_t> numbers;
        for (const Mapping& lun : luns) {
            if (!guids_.contains(lun.disk)) continue;
            const std::string& guid = guids_.at(lun.disk);
            const Disk& disk = setup_.disks.at(lun.disk);
            if (lun.lun > scsi::max_lun || guids.contains(guid) || !numbers.insert(lun.lun).second) {
                setup_.note(
                    "target {}: left out: {} as LUN {}, since that is over 16383, or the host has the disk or the "
                    "number already",
                    target, disk.path, lun.lun);
                continue;
            }
            guids.insert(guid);
            config_["views"].push_back({{"guid", guid},
                                        {"host_group", host_group},
                                        {"target_group", target},
                                        {"lun", lun.lun},
                                        {"read_only", lun.read_only}});
            summary["luns"].push_back({{"hosts", hosts},
                                       {"lun", lun.lun},
                                       {"guid", guid},
                                       {"disk", disk.name.empty() ? disk.path : disk.name},
                                       {"read_only", lun.read_only || disk.read_only}});
        }
    }

    // A host gets its disks through its own group. Only patterns, and disks for all the other hosts, need rules.
    Json add_hosts(const Target& target, const std::string& name, Json& summary) {
        std::vector<HostDisks> hosts = target.hosts;
        Json rules = Json::array();
        if (hosts.empty()) {
            add_views(name, nullptr, "*", target.luns_of_other_hosts, summary);
            return rules;
        }
        if (!target.luns_of_other_hosts.empty()) hosts.push_back({"*", true, target.luns_of_other_hosts});
        bool needs_rules = false;
        std::set<std::string> seen;
        for (const HostDisks& given : hosts) {
            const std::string host = scsi::configured_name(given.host);
            if (!seen.insert(host).second) continue;
            const auto own_group = given.is_pattern ? std::nullopt : own_group_of(host);
            const std::string group = own_group ? *own_group : group_for_rule(name, rules.size());
            rules.push_back({{"pattern", given.is_pattern ? host : pattern_for_name(host)}, {"host_group", group}});
            needs_rules |= !own_group;
            add_views(name, group, host, given.luns, summary);
        }
        return needs_rules ? rules : Json::array();
    }

    void add_target(const Target& target) {
        const std::string name = scsi::configured_name(target.name);
        if (!scsi::is_iscsi_name(name) ||
            !(name.starts_with("iqn.") || name.starts_with("eui.") || name.starts_with("naa."))) {
            return setup_.note("target {}: left out: its name does not begin with iqn., eui. or naa.", target.name);
        }
        if (entry_named(config_.at("targets"), name) != nullptr)
            return setup_.note("target {}: left out: it is defined a second time", name);
        const Json groups = present("target_groups");
        if (const Json* taken = entry_named(groups, name);
            taken != nullptr && taken->at("members") != Json::array({name})) {
            throw BadFile(fmt::format("this node has a target group {} already, with other members; delete it", name));
        }
        Json entry = describe_access(target.access, "target " + name);
        Json summary{{"name", name},
                     {"requires_chap", target.access.requires_chap},
                     {"accounts", entry.at("accounts").size()},
                     {"allow", entry.at("allow")},
                     {"luns", Json::array()}};
        entry.update(Json{{"name", name}, {"auth", target.access.requires_chap ? "chap" : "none"}});
        if (!target.alias.empty() && target.alias.find(unreadable_byte) == std::string::npos)
            entry["alias"] = target.alias;
        add_ports(target, entry, summary);
        config_["targets"].push_back(std::move(entry));
        const Json rules = add_hosts(target, name, summary);
        config_["target_groups"].push_back({{"name", name}, {"members", Json::array({name})}, {"host_rules", rules}});
        plan_.targets.push_back(std::move(summary));
    }

    Setup setup_;
    const Node& node_;
    const Machine& machine_;
    Json config_;
    Plan plan_;
    std::set<std::string> served_paths_;
    std::set<std::string> new_groups_;
    std::map<std::size_t, std::string> guids_;  // This has the disks that are carried over, by their places.
    bool has_noted_portal_ = false;
};

}  // namespace

base::Result<Plan> make_plan(Setup setup, const Node& node, const Machine& machine) {
    try {
        return Planner(std::move(setup), node, machine).make();
    } catch (const BadFile& bad) {
        return base::Error{base::Errc::invalid_argument, bad.what()};
    }
}

}  // namespace migrate
