#include <fmt/format.h>

#include <map>
#include <nlohmann/json.hpp>

#include "base/strings/json_depth.hpp"
#include "base/strings/text.hpp"
#include "migrate/readers/readers.hpp"

// This reads the saveconfig.json of LIO, the target in the Linux kernel.
namespace migrate {
namespace {

using Json = nlohmann::json;
using DesignatorType = scsi::Designator::Type;

// Null counts as absent. rtslib writes some numbers and flags as text.
Json member_of(const Json& object, const char* name) { return object.is_null() ? Json() : object.value(name, Json()); }

std::string text_in(const Json& object, const char* name) {
    const Json value = member_of(object, name);
    return value.is_null() ? "" : value.get<std::string>();
}

std::int64_t number_in(const Json& object, const char* name, std::int64_t otherwise) {
    Json value = member_of(object, name);
    if (value.is_string() && !base::is_too_deep(value.get<std::string>()))
        value = Json::parse(value.get<std::string>());
    if (value.is_boolean()) return value == true ? 1 : 0;
    if (value.is_null()) return otherwise;
    if (!value.is_number_integer()) throw BadFile(fmt::format("\"{}\" must be a whole number", name));
    return value.get<std::int64_t>();
}

std::uint64_t count_in(const Json& object, const char* name, std::int64_t otherwise = -1) {
    const std::int64_t number = number_in(object, name, otherwise);
    if (number < 0) throw BadFile(fmt::format("\"{}\" is missing or negative", name));
    return static_cast<std::uint64_t>(number);
}

std::vector<Json> list_in(const Json& object, const char* name) {
    const Json value = member_of(object, name);
    return value.is_null() ? std::vector<Json>() : value.get<std::vector<Json>>();
}

// The prefix is "chap_" or "discovery_". The kernel takes "NULL" for no value.
Account lio_account(const Json& object, const std::string& prefix) {
    const auto field = [&](const char* name) {
        const std::string text = text_in(object, (prefix + name).c_str());
        return text == "NULL" ? "" : text;
    };
    Account account{{field("userid"), field("password")}, {field("mutual_userid"), field("mutual_password")}};
    if (account.mutual.user.empty() || account.mutual.secret.empty()) account.mutual = {};
    return account.credentials.user.empty() ? Account() : account;
}

// The kernel derives both designators from the serial (target_core_spc.c, spc_emulate_evpd_83).
std::vector<scsi::Designator> lio_designators(const Disk& disk) {
    std::string digits = "6001405";
    std::ranges::copy_if(disk.serial, std::back_inserter(digits),
                         [](unsigned char letter) { return std::isxdigit(letter) != 0; });
    return {scsi::Designator::parse("naa." + fixed_width(digits, 32, '0')).value(),
            text_designator(DesignatorType::t10,
                            fixed_width(disk.vendor, 8, ' ') + disk.product + ":" + disk.serial + '\0')};
}

class LioReader {
public:
    Setup read(const Json& config) {
        for (const Json& object : list_in(config, "storage_objects")) read_storage_object(object);
        for (const Json& target : list_in(config, "targets")) read_target(target);
        for (const Json& module : list_in(config, "fabric_modules")) {
            if (text_in(module, "name") != "iscsi" || number_in(module, "discovery_enable_auth", 0) == 0) continue;
            setup_.discovery = {.requires_chap = true};
            if (const Account account = lio_account(module, "discovery_"); account != Account())
                setup_.discovery.accounts = {account};
        }
        return std::move(setup_);
    }

private:
    void read_storage_object(const Json& object) {
        const std::string plugin = text_in(object, "plugin");
        const Json attributes = member_of(object, "attributes");
        Disk disk{.name = text_in(object, "name"),
                  .path = text_in(object, "dev"),
                  .vendor = "LIO-ORG",
                  .serial = text_in(object, "wwn")};
        const bool is_file = plugin == "fileio";
        if (!is_file && plugin != "block")
            return setup_.note("disk {}: left out: a {} store is no file or block device", disk.name, plugin);
        if (disk.serial.empty())
            return setup_.note(
                "disk {}: left out: it has no wwn, so LIO gave it a new identity at each start; use share", disk.name);
        // LIO gives a device its present size, whatever was saved.
        if (is_file && !disk.path.starts_with("/dev/")) disk.size_bytes = count_in(object, "size", 0);
        disk.block_bytes = count_in(attributes, "block_size", 512);
        disk.product = number_in(attributes, "emulate_model_alias", 0) != 0 ? disk.name.substr(0, 15)
                       : is_file                                            ? "FILEIO"
                                                                            : "IBLOCK";
        disk.designators = lio_designators(disk);
        disk.read_only = number_in(object, "readonly", 0) != 0;
        disk.has_write_cache =
            number_in(attributes, "emulate_write_cache", is_file ? number_in(object, "write_back", 0) : 0) != 0;
        if (number_in(attributes, "pi_prot_type", 0) != 0)
            setup_.note("disk {}: left out: protection information", disk.name);
        for (const Json& group : list_in(object, "alua_tpgs")) {
            if (text_in(group, "name") != "default_tg_pt_gp")
                setup_.note("disk {}: left out: its ALUA groups; a pair has its own", disk.name);
        }
        disks_[fmt::format("/backstores/{}/{}", plugin, disk.name)] = setup_.disks.size();
        setup_.disks.push_back(std::move(disk));
    }

    // The key is the LUN in the portal group.
    std::map<std::uint64_t, std::size_t> read_luns(const Json& group, const std::string& target) {
        std::map<std::uint64_t, std::size_t> luns;
        for (const Json& lun : list_in(group, "luns")) {
            const std::string object = text_in(lun, "storage_object");
            if (disks_.contains(object)) luns[count_in(lun, "index")] = disks_.at(object);
            if (!disks_.contains(object))
                setup_.note("target {}: left out: LUN {}, since {} is", target, count_in(lun, "index"), object);
        }
        return luns;
    }

    void read_acl(const Json& acl, const std::map<std::uint64_t, std::size_t>& luns, bool group_requires_chap,
                  Target& target) {
        HostDisks host{text_in(acl, "node_wwn")};
        for (const Json& mapped : list_in(acl, "mapped_luns")) {
            const auto lun = luns.find(count_in(mapped, "tpg_lun"));
            if (lun != luns.end())
                host.luns.push_back(
                    {count_in(mapped, "index"), lun->second, number_in(mapped, "write_protect", 0) != 0});
        }
        std::ranges::sort(host.luns, {}, &Mapping::lun);
        const std::int64_t own_setting = number_in(member_of(acl, "attributes"), "authentication", -1);
        Account account = lio_account(acl, "chap_");
        if (own_setting == -1 ? group_requires_chap : own_setting != 0) {
            account.host = host.host;
            if (account.credentials.user.empty()) account.credentials.user = host.host;
            target.access.accounts.push_back(account);
        } else if (!target.access.names && target.access.requires_chap) {
            setup_.note("target {}: {} needed no CHAP, but now needs the target's account, as other hosts do",
                        target.name, host.host);
        } else {
            target.access.requires_chap = false;
            if (account != Account())
                setup_.note("target {}: left out: the account of {}, since authentication was off", target.name,
                            host.host);
        }
        if (target.access.names) target.access.names->push_back(pattern_for_name(host.host));
        target.hosts.push_back(std::move(host));
    }

    Port read_port(const Json& group, const std::string& target) {
        const std::uint64_t tag = count_in(group, "tag", 1);
        if (tag > UINT16_MAX) throw BadFile("a tag is over 65535");
        Port port{static_cast<std::uint16_t>(tag)};
        for (const Json& given : list_in(group, "portals")) {
            const std::uint64_t number = count_in(given, "port", iscsi_port);
            const auto portal = parse_portal(text_in(given, "ip_address"), static_cast<std::uint16_t>(number));
            if (!portal || number > UINT16_MAX)
                throw BadFile(fmt::format("a portal of {} is no address and port", target));
            port.portals.push_back(*portal);
            // LIO's IPv6 wildcard takes IPv4 connections too.
            if (portal->is_any() && portal->is_v6()) port.portals.push_back({"0.0.0.0", portal->port});
            if (number_in(given, "iser", 0) != 0) setup_.note("target {}: left out: iSER", target);
        }
        return port;
    }

    Target read_portal_group(const Json& group, const std::string& name) {
        const Json attributes = member_of(group, "attributes");
        const bool requires_chap = number_in(attributes, "authentication", 1) != 0;
        const bool admits_any_host = number_in(attributes, "generate_node_acls", 0) != 0;
        const auto luns = read_luns(group, name);
        Target target{name,
                      text_in(member_of(group, "parameters"), "TargetAlias"),
                      {read_port(group, name)},
                      {.requires_chap = requires_chap}};
        if (target.alias == "LIO Target") target.alias.clear();
        if (!admits_any_host) target.access.names.emplace();
        std::vector<Json> acls = list_in(group, "node_acls");
        std::ranges::stable_sort(acls, {}, [](const Json& acl) { return text_in(acl, "node_wwn"); });
        for (const Json& acl : acls) read_acl(acl, luns, requires_chap, target);
        if (!admits_any_host) return target;

        const bool read_only = number_in(attributes, "demo_mode_write_protect", 1) != 0;
        for (const auto& [lun, disk] : luns) target.luns_of_other_hosts.push_back({lun, disk, read_only});
        const Account account = lio_account(group, "chap_");
        if (account != Account() && requires_chap) target.access.accounts.push_back(account);
        if (account != Account() && !requires_chap)
            setup_.note("target {}: left out: its account, since authentication was off", name);
        return target;
    }

    // Here a target has one set of rules for all its ports, so only portal groups that are alike can all be kept.
    void read_target(const Json& given) {
        const std::string name = text_in(given, "wwn");
        if (const std::string fabric = text_in(given, "fabric"); fabric != "iscsi")
            return setup_.note("target {}: left out: its fabric is {}, not iSCSI", name, fabric);
        std::optional<Target> target;
        for (const Json& group : list_in(given, "tpgs")) {
            const Target one = read_portal_group(group, name);
            const Port& port = one.ports.front();
            if (number_in(group, "enable", 1) == 0 || port.portals.empty()) {
                setup_.note("target {}: left out: tpg{}, which is disabled or has no portal", name, port.tag);
            } else if (!target) {
                target = one;
            } else if (one.access == target->access && one.hosts == target->hosts &&
                       one.luns_of_other_hosts == target->luns_of_other_hosts) {
                target->ports.push_back(port);
            } else {
                setup_.note(
                    "target {}: left out: tpg{}, whose disks or rules differ from tpg{}'s; give its hosts a target of "
                    "their own",
                    name, port.tag, target->ports.front().tag);
            }
        }
        if (target) setup_.targets.push_back(std::move(*target));
    }

    Setup setup_{"LIO"};
    std::map<std::string, std::size_t> disks_;  // The key is the storage object's path in targetcli.
};

Json parse_lio(const SourceFile& file) {
    const std::string content = fmt::format("{}", fmt::join(file.lines, "\n"));
    if (base::is_too_deep(content)) reject({file.path}, "it is nested too deeply to be LIO's configuration");
    try {
        return Json::parse(content, nullptr, true, true);
    } catch (const Json::parse_error& error) {
        const std::string_view before = std::string_view(content).substr(0, error.byte - 1);
        reject({file.path, static_cast<std::size_t>(1 + std::ranges::count(before, '\n'))},
               "this is not JSON; correct it, or write it anew with 'targetcli saveconfig'");
    } catch (const Json::out_of_range&) {
        reject({file.path}, "a number in it is too large");
    }
}

}  // namespace

Setup read_lio(const SourceFile& file, const Machine&) {
    const Json config = parse_lio(file);
    if (!config.contains("storage_objects"))
        reject(
            {file.path},
            "it has no \"storage_objects\", so it is not LIO's saveconfig.json; for Twinstar's own export, use apply");
    try {
        return LioReader().read(config);
    } catch (const BadFile& bad) {
        reject({file.path}, bad.what());
    } catch (const Json::exception&) {
        reject({file.path},
               "a value is not of the type that LIO writes; write the file anew with 'targetcli saveconfig'");
    }
}

}  // namespace migrate
