#include <fmt/format.h>

#include <filesystem>
#include <map>
#include <set>

#include "base/crc32c.hpp"
#include "migrate/readers/readers.hpp"
#include "scsi/iscsi_name.hpp"

// This reads the scst.conf of SCST.
namespace migrate {
namespace {

// SCST's CRC starts from 0 and is not inverted. By linearity, that is the usual one less the usual one of zeros.
std::string scst_hash(const std::string& name) {
    const std::string text = name + '\0';
    return fmt::format("{:x}", base::crc32c(base::bytes_of(text)) ^ base::crc32c(base::ByteVector(text.size())));
}

std::optional<std::string> whole_value(const Statement& section, std::string_view key) {
    const Statement* found = section.find(key);
    return found != nullptr ? std::optional(fmt::format("{}", fmt::join(found->values, " "))) : std::nullopt;
}

// These are the defaults of scst_vdisk.c.
void read_scst_identity(const Statement& device, bool is_block, Disk& disk) {
    const std::string hash = scst_hash(disk.name);
    const std::string default_id = hash + "-" + disk.name;
    disk.vendor = whole_value(device, "t10_vend_id").value_or(is_block ? "SCST_BIO" : "SCST_FIO").substr(0, 8);
    disk.product = whole_value(device, "prod_id").value_or(disk.name).substr(0, 16);
    disk.serial = whole_value(device, "usn").value_or(hash);
    const std::string own_id = whole_value(device, "vend_specific_id").value_or(default_id.substr(0, 25));
    disk.designators = {text_designator(scsi::Designator::Type::t10, fixed_width(disk.vendor, 8, ' ') + own_id)};
    for (const auto& [key, kind] : {std::pair("eui64_id", "eui"), std::pair("naa_id", "naa")}) {
        if (const Statement* given = device.find(key))
            disk.designators.push_back(binary_designator(given->place, kind, given->value()));
    }
    const std::string device_id = whole_value(device, "t10_dev_id").value_or(default_id);
    if (disk.designators.size() == 1)
        disk.designators.push_back(text_designator(scsi::Designator::Type::eui, fixed_width(device_id, 8, '\0')));
}

Credentials scst_credentials(const Statement& user) {
    const std::vector<std::string> words = words_of(fmt::format("{}", fmt::join(user.values, " ")));
    if (words.size() != 2) reject(user.place, user.key + " needs a user and a secret");
    return {words[0], words[1]};
}

Access scst_accounts(const Statement& section) {
    Access access;
    const Statement* mutual = section.find("OutgoingUser");
    for (const Statement* user : section.all("IncomingUser"))
        access.accounts.push_back(
            {scst_credentials(*user), mutual != nullptr ? scst_credentials(*mutual) : Credentials()});
    access.requires_chap = !access.accounts.empty();
    return access;
}

class ScstReader {
public:
    ScstReader(const SourceFile& file, const Machine& machine) : file_(file), machine_(machine) {}

    Setup read() {
        const Statement config = parse_scst(file_);
        for (const Statement* handler : config.all("HANDLER")) {
            for (const Statement* device : handler->all("DEVICE")) read_device(*device, handler->value());
        }
        for (const Statement* driver : config.all("TARGET_DRIVER")) read_driver(*driver);
        config.note_unread(setup_, "global settings");
        return std::move(setup_);
    }

private:
    void read_device(const Statement& device, const std::string& handler) {
        Disk disk{.name = device.value(), .path = whole_value(device, "filename").value_or("")};
        const bool is_block = handler == "vdisk_blockio";
        if (!is_block && handler != "vdisk_fileio")
            return setup_.note("disk {}: left out: a {} device is no file or block device", disk.name, handler);
        if (disk.path.empty()) reject(device.place, "this device has no filename");
        if (device.find("active") != nullptr && !device.flag("active"))
            return setup_.note("disk {}: left out: it is not active on this machine", disk.name);
        if (const Statement* block_size = device.find("blocksize")) disk.block_bytes = block_size->number();
        disk.read_only = device.flag("read_only");
        const bool writes_through = device.flag("write_through");
        disk.has_write_cache = !device.flag("nv_cache") && !writes_through;
        read_scst_identity(device, is_block, disk);
        device.ignore({"thin_provisioned", "threads_num", "threads_pool_type", "size", "size_mb", "async", "o_direct"});
        device.note_unread(setup_, "disk " + disk.name);
        disks_[disk.name] = setup_.disks.size();
        setup_.disks.push_back(std::move(disk));
    }

    void read_driver(const Statement& driver) {
        if (driver.value() == "copy_manager") return;
        if (driver.value() != "iscsi") return setup_.note("driver {}: left out: it is not iSCSI", driver.value());
        if (driver.find("enabled") != nullptr && !driver.flag("enabled"))
            return setup_.note("driver iscsi: left out with its targets: it is not enabled");
        setup_.discovery = scst_accounts(driver);
        if (const Statement* server = driver.find("iSNSServer"))
            setup_.isns_servers = {words_of(server->value() + " -").front()};
        for (const Statement* target : driver.all("TARGET")) read_target(*target);
        driver.note_unread(setup_, "driver iscsi");
    }

    std::vector<Mapping> read_luns(const Statement& section, const std::string& target) {
        std::vector<Mapping> luns;
        for (const Statement* lun : section.all("LUN")) {
            const auto disk = disks_.find(lun->value(1));
            if (disk != disks_.end()) luns.push_back({lun->number(), disk->second, lun->flag("read_only")});
            if (disk == disks_.end())
                setup_.note("target {}: left out: LUN {}, since {} is", target, lun->number(), lun->value(1));
        }
        return luns;
    }

    // Returns the addresses on which the target is served, or nothing if that is all of them.
    std::optional<std::set<std::string>> read_portals(const Statement& target, bool has_rules_by_portal) {
        std::vector<std::string> patterns;
        for (const Statement* allowed : target.all("allowed_portal")) patterns.push_back(allowed->value());
        std::optional<std::set<std::string>> portals = addresses_matching(patterns);
        if (!has_rules_by_portal || portals || !target.all("LUN").empty()) return portals;
        for (const Statement* group : target.all("GROUP")) {
            for (const Statement* host : group->all("INITIATOR")) patterns.push_back(portal_part(host->value()));
        }
        return addresses_matching(patterns);
    }

    static std::string portal_part(const std::string& pattern) {
        const std::size_t hash = pattern.find('#');
        return hash == std::string::npos ? "*" : pattern.substr(hash + 1);
    }

    std::optional<std::set<std::string>> addresses_matching(const std::vector<std::string>& patterns) const {
        if (patterns.empty() || std::ranges::count(patterns, "*") != 0) return std::nullopt;
        std::set<std::string> addresses;
        for (const std::string& pattern : patterns) {
            if (const auto literal = parse_portal(pattern, iscsi_port)) addresses.insert(literal->address);
            for (const std::string& address : machine_.addresses()) {
                if (scsi::matches_name(pattern, address)) addresses.insert(address);
            }
        }
        return addresses;
    }

    // A host for which a rule cannot be kept gets no disk, since it would otherwise get those of the next rule.
    void read_group(const Statement& group, bool has_rules_by_portal,
                    const std::optional<std::set<std::string>>& portals, Target& target) {
        const std::vector<Mapping> luns = read_luns(group, target.name);
        std::map<std::string, std::vector<std::string>> portals_by_host;
        for (const Statement* host : group.all("INITIATOR")) {
            const std::string& pattern = host->value();
            const std::string name = has_rules_by_portal ? pattern.substr(0, pattern.find('#')) : pattern;
            // Such a rule would have to match the portal's address too, and so matches nobody.
            if (has_rules_by_portal && name == pattern && !name.ends_with('*')) continue;
            portals_by_host[name].push_back(has_rules_by_portal ? portal_part(pattern) : "*");
        }
        for (const auto& [name, its_portals] : portals_by_host) {
            const auto reached = addresses_matching(its_portals);
            const bool is_on_every_portal = !reached || (portals && std::ranges::includes(*reached, *portals));
            const std::size_t negation = name.find('!', 1);
            const bool can_be_kept = is_on_every_portal && negation == std::string::npos;
            if (!can_be_kept)
                setup_.note(
                    "target {}: hosts that match {} get no disk, since their rule holds only on some portals, or has a "
                    "! inside",
                    target.name, name);
            const std::string pattern = negation == std::string::npos ? name : name.substr(0, negation) + "*";
            target.hosts.push_back({pattern, pattern.find_first_of("*?!") != std::string::npos,
                                    can_be_kept ? luns : std::vector<Mapping>()});
        }
        group.note_unread(setup_, fmt::format("target {}, group {}", target.name, group.value()));
    }

    // Returns the addresses on the first line for the target in one of iscsi-scstd's two files, if it has such a line.
    std::optional<std::vector<std::string>> listed_hosts(const char* name, const std::string& target) const {
        const std::string path = std::filesystem::path(file_.path).parent_path() / name;
        if (!machine_.has_store(path)) return std::nullopt;
        const auto content = machine_.read_file(path);
        if (!content) reject({path}, content.error().message);
        for (std::string line : decode_source(path, *content).lines) {
            std::ranges::replace(line, ',', ' ');
            const std::vector<std::string> words = words_of(line.substr(0, line.find('#')));
            if (!words.empty() && (words[0] == "ALL" || words[0] == target))
                return std::vector(words.begin() + 1, words.end());
        }
        return std::nullopt;
    }

    void read_address_rules(Target& target) {
        if (!listed_hosts("initiators.deny", target.name)) return;
        const auto allowed = listed_hosts("initiators.allow", target.name).value_or(std::vector<std::string>());
        if (std::ranges::count(allowed, "ALL") != 0) return;
        target.access.addresses.emplace();
        for (const std::string& text : allowed) {
            if (const auto network = parse_network(text)) target.access.addresses->push_back(network->text);
        }
        setup_.note("target {}: initiators.deny names it, so only the addresses in initiators.allow are let in",
                    target.name);
    }

    void read_target(const Statement& given) {
        Target target{given.value(), whole_value(given, "alias").value_or(""), {Port()}, scst_accounts(given)};
        if (!given.flag("enabled")) return setup_.note("target {}: left out: it is not enabled", target.name);
        if (given.find("redirect") != nullptr)
            return setup_.note("target {}: left out: it redirects hosts", target.name);
        const bool has_rules_by_portal = given.flag("per_portal_acl");
        const auto portals = read_portals(given, has_rules_by_portal);
        if (portals && portals->empty())
            return setup_.note("target {}: left out: no address of this machine is one of its portals", target.name);
        for (const std::string& address : portals.value_or(std::set<std::string>()))
            target.ports[0].portals.push_back({address, iscsi_port});
        target.luns_of_other_hosts = read_luns(given, target.name);
        for (const Statement* group : given.all("GROUP")) read_group(*group, has_rules_by_portal, portals, target);
        read_address_rules(target);
        given.ignore({"rel_tgt_id", "comment"});
        given.note_unread(setup_, "target " + target.name);
        setup_.targets.push_back(std::move(target));
    }

    const SourceFile& file_;
    const Machine& machine_;
    Setup setup_{"SCST"};
    std::map<std::string, std::size_t> disks_;
};

}  // namespace

Setup read_scst(const SourceFile& file, const Machine& machine) { return ScstReader(file, machine).read(); }

}  // namespace migrate
