#include <map>
#include <set>

#include "base/strings/input.hpp"
#include "base/strings/text.hpp"
#include "migrate/readers/readers.hpp"

// This reads the ctl.conf of FreeBSD's ctld.
namespace migrate {
namespace {

// ctld numbers its portal groups from here, in the order of the file. Its own `default` comes first.
constexpr std::uint64_t first_ctld_tag = 256;

struct PortalGroup {
    Port port;
    Access discovery = Access::for_nobody();
    bool is_served = true;
};

std::uint64_t size_in(const Statement& statement) {
    const auto bytes = base::parse_size(statement.value());
    if (!bytes) reject(statement.place, statement.key + " needs a number, such as 4096 or 4G");
    return *bytes;
}

// Returns the `option` lines as statements of their own.
Statement options_of(const Statement& lun) {
    Statement options;
    for (const Statement* option : lun.all("option"))
        options.children.push_back({option->value(), {option->value(1)}, option->place});
    return options;
}

class CtldReader {
public:
    Setup read(const Statement& config) {
        for (const Statement* group : config.all("auth-group"))
            auth_groups_[group->value()] = read_access(*group, "auth-group " + group->value());
        portal_groups_["default"] = {{first_ctld_tag}, auth_groups_.at("default")};
        for (const Statement* group : config.all("portal-group")) read_portal_group(*group);
        // The LUNs' default serials count up in the order of the file.
        for (const Statement& statement : config.children) {
            if (statement.key == "lun") shared_luns_[statement.value()] = read_lun(statement, statement.value(), "");
            if (statement.key == "target") read_target(statement);
        }
        for (const Statement* server : config.all("isns-server")) setup_.isns_servers.push_back(server->value());
        config.ignore({"lun", "target", "debug", "timeout", "maxproc", "pidfile", "isns-period", "isns-timeout"});
        config.note_unread(setup_, "global settings");
        choose_discovery();
        if (uses_counts_ && counts_["block"] > 1) {
            setup_.note(
                "a LUN without serial or device-id has its identity from the order in which ctld made it; compare with "
                "'ctladm devlist -v', and write both into the file if they differ");
        }
        return std::move(setup_);
    }

private:
    // With no authentication named, ctld lets nobody in.
    Access read_access(const Statement& holder, const std::string& owner) {
        Access access;
        for (const Statement* user : holder.all("chap")) access.accounts.push_back({{user->value(), user->value(1)}});
        for (const Statement* user : holder.all("chap-mutual"))
            access.accounts.push_back({{user->value(), user->value(1)}, {user->value(2), user->value(3)}});
        const std::string type = holder.text("auth-type").value_or(access.accounts.empty() ? "deny" : "chap");
        if (type != "none" && type != "deny" && type != "chap" && type != "chap-mutual")
            reject(holder.find("auth-type")->place, "auth-type must be none, deny, chap or chap-mutual");
        access.requires_chap = type != "none" || !access.accounts.empty();
        for (const Statement* rule : holder.all("initiator-name")) {
            if (!access.names) access.names.emplace();
            access.names->push_back(pattern_for_name(rule->value()));
        }
        for (const Statement* rule : holder.all("initiator-portal")) {
            const auto network = parse_network(rule->value());
            if (!network)
                reject(rule->place, fmt::format("the initiator-portal of {} is no address or network", owner));
            if (!access.addresses) access.addresses.emplace();
            access.addresses->push_back(network->text);
        }
        return type == "deny" ? Access::for_nobody() : access;
    }

    const Access& auth_group(const Statement& statement, std::size_t index) const {
        const auto found = auth_groups_.find(statement.value(index));
        if (found == auth_groups_.end()) reject(statement.place, "there is no auth-group " + statement.value(index));
        return found->second;
    }

    void read_portal_group(const Statement& given) {
        const Statement* own_tag = given.find("tag");
        const std::uint64_t usual_tag =
            given.value() == "default" ? first_ctld_tag : first_ctld_tag + portal_groups_.size();
        const std::uint64_t tag = own_tag != nullptr ? size_in(*own_tag) : usual_tag;
        if (tag > UINT16_MAX) reject(given.place, "a tag is over 65535");
        const Statement* discovery = given.find("discovery-auth-group");
        PortalGroup group{{static_cast<std::uint16_t>(tag)},
                          discovery != nullptr ? auth_group(*discovery, 0) : auth_groups_.at("default")};
        for (const Statement* listen : given.all("listen")) {
            const auto portal = parse_portal(listen->value(), iscsi_port);
            if (portal) group.port.portals.push_back(*portal);
            if (!portal)
                setup_.note("portal-group {}: left out: {}, which is no address", given.value(), listen->value());
        }
        group.is_served =
            !group.port.portals.empty() && given.find("foreign") == nullptr && given.find("redirect") == nullptr;
        if (!group.is_served)
            setup_.note("portal-group {}: left out: it is foreign, redirects hosts or has no portal", given.value());
        given.ignore({"discovery-filter", "foreign", "redirect"});
        given.note_unread(setup_, "portal-group " + given.value());
        portal_groups_[given.value()] = group;
    }

    // These are the defaults of ctl.c and ctl_backend_block.c.
    void read_identity(const Statement& lun, const Statement& options, std::uint64_t count,
                       const std::string& scsi_name, Disk& disk) {
        uses_counts_ |= lun.find("serial") == nullptr || lun.find("device-id") == nullptr;
        disk.vendor = options.text("vendor").value_or("FREEBSD").substr(0, 8);
        disk.product = options.text("product").value_or("CTLDISK").substr(0, 16);
        disk.serial = lun.text("serial").value_or(fmt::format("MYSERIAL{:04}", count)).substr(0, 16);
        const std::string id = lun.text("device-id").value_or(fmt::format("MYDEVID{:04}", count)).substr(0, 64);
        disk.designators = {text_designator(
            scsi::Designator::Type::t10,
            fixed_width(disk.vendor, 8, ' ') + fixed_width(id, std::max<std::size_t>(16, id.size()), '\0'))};
        if (const std::string name = options.text("scsiname").value_or(scsi_name); !name.empty())
            disk.designators.push_back(text_designator(scsi::Designator::Type::name, name));
        for (const char* kind : {"eui", "naa"}) {
            if (const Statement* given = options.find(kind))
                disk.designators.push_back(binary_designator(given->place, kind, given->value()));
        }
    }

    std::optional<std::size_t> read_lun(const Statement& lun, const std::string& name, const std::string& scsi_name) {
        const std::string backend = lun.text("backend").value_or("block");
        const std::uint64_t count = counts_[backend]++;
        const std::string type = lun.text("device-type").value_or("disk");
        const std::string& label = name.empty() ? scsi_name : name;
        if (backend != "block" || (type != "disk" && type != "direct" && type != "0")) {
            setup_.note("disk {}: left out: it is no disk on a file or a block device", label);
            return std::nullopt;
        }
        Disk disk{.name = name, .path = lun.text("path").value_or("")};
        if (disk.path.empty()) reject(lun.place, "this LUN has no path");
        if (const Statement* size = lun.find("size")) disk.size_bytes = size_in(*size);
        if (const Statement* block_size = lun.find("blocksize")) disk.block_bytes = size_in(*block_size);
        const Statement options = options_of(lun);
        read_identity(lun, options, count, scsi_name, disk);
        disk.read_only = options.flag("readonly");
        disk.has_write_cache = options.text("writecache") != "off";
        lun.ignore({"ctl-lun"});
        options.ignore({"unmap", "num_threads", "insecure_tpc"});
        lun.note_unread(setup_, "disk " + label);
        options.note_unread(setup_, "disk " + label);
        setup_.disks.push_back(std::move(disk));
        return setup_.disks.size() - 1;
    }

    std::vector<Mapping> read_luns(const Statement& target, const std::string& name) {
        std::vector<Mapping> luns;
        for (const Statement* lun : target.all("lun")) {
            const bool is_shared = lun->values.size() > 1;
            if (is_shared && !shared_luns_.contains(lun->value(1)))
                reject(lun->place, "no lun of that name is defined before this line");
            const auto disk = is_shared ? shared_luns_.at(lun->value(1))
                                        : read_lun(*lun, "", fmt::format("{},lun,{}", name, lun->number()));
            if (disk) luns.push_back({lun->number(), *disk});
        }
        return luns;
    }

    // Here a target has one set of rules for all its ports, so only ports with the first one's rules can be kept.
    void add_port(const std::string& group_name, const Access& access, Target& target) {
        const PortalGroup& group = portal_groups_.at(group_name);
        if (!group.is_served) return;
        if (!target.ports.empty() && access != target.access) {
            return setup_.note("target {}: left out: portal-group {}, whose auth-group differs from the first one's",
                               target.name, group_name);
        }
        target.access = access;
        target.ports.push_back(group.port);
        used_groups_.insert(group_name);
    }

    void read_target(const Statement& given) {
        Target target{base::lower_case(given.value()), given.text("alias").value_or("")};
        target.luns_of_other_hosts = read_luns(given, target.name);
        if (given.find("redirect") != nullptr)
            return setup_.note("target {}: left out: it redirects hosts", target.name);
        const bool has_own_rules = std::ranges::any_of(given.children, [](const Statement& one) {
            return one.key.starts_with("chap") || one.key.starts_with("initiator-") || one.key == "auth-type";
        });
        const Statement* named = given.find("auth-group");
        if (named != nullptr && has_own_rules)
            reject(named->place, "a target cannot have both an auth-group and rules of its own");
        const Access access = has_own_rules      ? read_access(given, "target " + target.name)
                              : named != nullptr ? auth_group(*named, 0)
                                                 : auth_groups_.at("default");
        for (const Statement* group : given.all("portal-group")) {
            if (!portal_groups_.contains(group->value()))
                reject(group->place, "there is no portal-group " + group->value());
            add_port(group->value(), group->values.size() > 1 ? auth_group(*group, 1) : access, target);
        }
        const bool has_other_port = std::ranges::count(given.children, "port", &Statement::key) != 0;
        if (given.all("portal-group").empty() && !has_other_port) add_port("default", access, target);
        given.note_unread(setup_, "target " + target.name);
        if (target.ports.empty())
            return setup_.note("target {}: left out: it has no iSCSI portal on this machine", target.name);
        setup_.targets.push_back(std::move(target));
    }

    // Here discovery has one set of rules for all portals. Where they differ, one that is open gives way to one that is
    // not.
    void choose_discovery() {
        std::vector<Access> all;
        for (const std::string& name : used_groups_) {
            const Access& access = portal_groups_.at(name).discovery;
            if (std::ranges::count(all, access) == 0) all.push_back(access);
        }
        if (all.size() > 1) {
            setup_.note("discovery: the portal groups had different rules, and now all have the strictest");
            std::erase(all, Access());
        }
        if (!all.empty()) setup_.discovery = all.size() == 1 ? all.front() : Access::for_nobody();
    }

    Setup setup_{"ctld"};
    std::map<std::string, Access> auth_groups_{
        {"default", Access::for_nobody()}, {"no-access", Access::for_nobody()}, {"no-authentication", {}}};
    std::map<std::string, PortalGroup> portal_groups_;
    std::set<std::string> used_groups_;
    std::map<std::string, std::optional<std::size_t>> shared_luns_;
    std::map<std::string, std::uint64_t> counts_;  // This is how many LUNs each backend has made.
    bool uses_counts_ = false;
};

}  // namespace

Setup read_ctld(const SourceFile& file, const Machine&) { return CtldReader().read(parse_ctld(file)); }

}  // namespace migrate
