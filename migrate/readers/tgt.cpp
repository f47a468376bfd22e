#include <map>
#include <set>
#include <sstream>

#include "base/strings/text.hpp"
#include "migrate/readers/readers.hpp"

// This does what tgt-admin does with targets.conf when tgtd has just started.
namespace migrate {
namespace {

// tgtd derives all three designators from scsi_id and the numbers (usr/spc.c, update_vpd_83).
std::vector<scsi::Designator> tgt_designators(const std::string& scsi_id, std::uint64_t id, std::uint64_t lun) {
    constexpr std::size_t id_bytes = 36;
    constexpr std::size_t own_digits = 31;
    std::string digits(own_digits, '0');
    for (const char letter : scsi_id.substr(0, id_bytes))
        digits += std::isxdigit(static_cast<unsigned char>(letter)) != 0 ? letter : '0';
    return {text_designator(scsi::Designator::Type::t10, fixed_width(scsi_id, id_bytes, '\0')),
            scsi::Designator::parse(fmt::format("naa.3{:07x}{:08x}", id & 0xFFFFFFF, lun & 0xFFFFFFFF)).value(),
            scsi::Designator::parse("naa.6" + digits.substr(digits.size() - own_digits)).value()};
}

// A store's settings: those of its own block, then those of its target, and over both what `params` says.
Statement settings_of_store(const Statement& store, const Statement& target) {
    Statement settings{store.key, store.values, store.place};
    for (const char* key :
         {"scsi_id", "scsi_sn", "vendor_id", "product_id", "product_rev", "readonly", "write-cache", "device-type",
          "bs-type", "bsopts", "bsoflags", "mode_page", "online", "removable", "sense_format", "allow-in-use"}) {
        if (const Statement* inherited = target.find(key)) settings.children.push_back(*inherited);
    }
    settings.children.insert(settings.children.end(), store.children.begin(), store.children.end());
    for (const Statement* holder : {&store, &target}) {
        for (const Statement* params : holder->all("params")) {
            std::istringstream list(params->value());
            for (std::string one; std::getline(list, one, ',');) {
                const std::size_t equals = one.find('=');
                if (equals != std::string::npos)
                    settings.children.push_back({one.substr(0, equals), {one.substr(equals + 1)}, params->place});
            }
        }
    }
    for (Statement& setting : settings.children) setting.is_understood = false;
    settings.ignore({"params", "lun", "allow-in-use", "thin_provisioning"});
    return settings;
}

class TgtReader {
public:
    explicit TgtReader(const Machine& machine) : machine_(machine) {}

    Setup read(const SourceFile& file) {
        const Statement config = parse_tgt(file, machine_, setup_);
        setup_.discovery = read_accounts(config, "incomingdiscoveryuser", "outgoingdiscoveryuser");
        if (const auto server = config.text("iSNSServerIP");
            server && base::lower_case(config.text("iSNS").value_or("")) == "on") {
            const auto port = config.text("iSNSServerPort");
            setup_.isns_servers = {*server + (port ? ":" + *port : "")};
        }
        const std::string default_driver = config.text("default-driver").value_or("iscsi");
        std::uint64_t id = 0;
        for (const Statement* target : by_value(config.all("target"))) {
            const Statement* own_id = target->find("controller_tid");
            id = own_id != nullptr ? own_id->number() : id + 1;
            if (const std::string driver = target->text("driver").value_or(default_driver); driver != "iscsi") {
                setup_.note("target {}: left out: its driver is {}, not iscsi", target->value(), driver);
            } else {
                read_target(*target, id);
            }
        }
        config.ignore({"ignore-errors", "control-port", "iSNS", "iSNSServerPort"});
        config.note_unread(setup_, "global settings");
        if (uses_ids_ && config.all("target").size() > 1) {
            setup_.note(
                "a disk without scsi_id has its identity from its target's ID, which differs if the target was added "
                "by a reload; compare the WWIDs with the hosts', and set controller_tid if need be");
        }
        return std::move(setup_);
    }

private:
    static std::vector<const Statement*> by_value(const std::vector<const Statement*>& statements) {
        std::map<std::string, const Statement*> sorted;
        for (const Statement* statement : statements) sorted.emplace(statement->value(), statement);
        std::vector<const Statement*> all;
        all.reserve(sorted.size());
        for (const auto& [value, statement] : sorted) all.push_back(statement);
        return all;
    }

    // Accounts are global, and the first secret that a name is given stays.
    Credentials read_credentials(const Statement& statement) {
        std::vector<std::string> words = words_of(statement.value());
        if (words.size() < 2) reject(statement.place, statement.key + " needs a user and a secret");
        // tgt-admin passes both through a shell.
        for (std::string& word : words) {
            if (word.size() > 2 && (word.front() == '"' || word.front() == '\'') && word.back() == word.front())
                word = word.substr(1, word.size() - 2);
        }
        const std::string& secret = secrets_.emplace(words[0], words[1]).first->second;
        if (secret != words[1])
            setup_.note("account {}: it has several secrets, of which tgt used only the first", words[0]);
        return {words[0], secret};
    }

    Access read_accounts(const Statement& holder, const char* incoming, const char* outgoing) {
        Access access;
        for (const Statement* user : holder.all(incoming)) access.accounts.push_back({read_credentials(*user)});
        const std::vector<const Statement*> mutual = holder.all(outgoing);
        const Credentials own = mutual.empty() ? Credentials() : read_credentials(*mutual.front());
        for (Account& account : access.accounts) account.mutual = own;
        access.requires_chap = !access.accounts.empty();
        return access;
    }

    Access read_access(const Statement& target) {
        Access access = read_accounts(target, "incominguser", "outgoinguser");
        std::vector<std::string> addresses;
        bool admits_all = target.all("initiator-address").empty();
        for (const Statement* rule : target.all("initiator-address")) {
            const auto network = parse_network(rule->value());
            admits_all |= rule->value() == "ALL";
            if (network && network->is_exact && !network->has_full_prefix) {
                addresses.push_back(network->text);
            } else if (rule->value() != "ALL") {
                setup_.note("target {}: left out: initiator-address {}, which matches no host in tgt", target.value(),
                            rule->value());
            }
        }
        if (!admits_all) access.addresses = addresses;
        if (target.find("initiator-name") == nullptr) return access;
        access.names.emplace();
        for (const Statement* rule : target.all("initiator-name"))
            access.names->push_back(rule->value() == "ALL" ? "*" : pattern_for_name(rule->value()));
        setup_.note(
            "target {}: a host needs both a listed name and an allowed address, as before tgt 1.0.83; since then one "
            "was enough",
            target.value());
        return access;
    }

    void read_identity(const Statement& settings, std::uint64_t id, std::uint64_t lun, Disk& disk) {
        constexpr std::size_t serial_bytes = 36;
        const DeviceIdentity device =
            settings.key == "direct-store" ? machine_.identity_of(disk.path) : DeviceIdentity();
        const auto chosen = [&](const char* key, const std::string& of_device, const std::string& otherwise) {
            return settings.text(key).value_or(of_device.empty() ? otherwise : of_device);
        };
        disk.vendor = chosen("vendor_id", device.vendor, "IET").substr(0, 8);
        disk.product = chosen("product_id", device.product, "VIRTUAL-DISK").substr(0, 16);
        disk.serial = fmt::format(
            "{:>{}}", chosen("scsi_sn", device.serial, fmt::format("beaf{}{}", id, lun)).substr(0, serial_bytes),
            serial_bytes);
        disk.designators =
            tgt_designators(chosen("scsi_id", "", fmt::format("IET     {:04x}{:04x}", id, lun)), id, lun);
        uses_ids_ |= settings.find("scsi_id") == nullptr;
        const Statement* block_size = settings.find("block-size");
        disk.block_bytes = block_size != nullptr     ? block_size->number()
                           : device.block_bytes != 0 ? device.block_bytes
                                                     : 512;
    }

    void read_store(const Statement& settings, std::uint64_t id, std::uint64_t lun, Target& target) {
        Disk disk{.path = settings.value()};
        const std::string type = settings.text("device-type").value_or("disk");
        const std::string kind = settings.text("bs-type").value_or("rdwr");
        if (type != "disk") return setup_.note("disk {}: left out: its device-type is {}", disk.path, type);
        if (kind != "rdwr" && kind != "aio" && kind != "mmap")
            return setup_.note("disk {}: left out: its bs-type is {}", disk.path, kind);
        if (settings.text("online") == "0") return setup_.note("disk {}: left out: it is offline", disk.path);
        read_identity(settings, id, lun, disk);
        disk.read_only = settings.flag("readonly");
        disk.has_write_cache = settings.text("write-cache") != "off";
        // A mode page may have turned the cache off.
        for (const Statement& setting : settings.children) disk.has_write_cache &= setting.key != "mode_page";
        settings.note_unread(setup_, "disk " + disk.path);
        target.luns_of_other_hosts.push_back({lun, setup_.disks.size()});
        setup_.disks.push_back(std::move(disk));
    }

    void read_stores(const Statement& given, std::uint64_t id, Target& target) {
        std::vector<const Statement*> stores = by_value(given.all("backing-store"));
        std::ranges::copy(by_value(given.all("direct-store")), std::back_inserter(stores));
        std::set<std::uint64_t> taken;
        for (const Statement* store : stores) {
            if (const Statement* lun = store->find("lun")) taken.insert(lun->number());
        }
        std::uint64_t next = 1;
        for (const Statement* store : stores) {
            const Statement settings = settings_of_store(*store, given);
            const std::string kind = settings.text("bs-type").value_or("");
            if (kind != "rbd" && kind != "glfs" && !machine_.has_store(store->value())) {
                setup_.note(
                    "disk {}: left out: it is missing, and as in tgt the stores after it move up by one LUN, which "
                    "changes their WWIDs; if tgt did serve it, put it in place first",
                    store->value());
                continue;
            }
            const Statement* stated = given.find("lun") != nullptr ? given.find("lun") : store->find("lun");
            while (taken.contains(next)) ++next;
            const std::uint64_t lun = stated != nullptr ? stated->number() : next;
            taken.insert(lun);
            if (lun == 0) {
                setup_.note("disk {}: left out: tgt keeps LUN 0 for its controller", store->value());
            } else {
                read_store(settings, id, lun, target);
            }
        }
    }

    void read_target(const Statement& given, std::uint64_t id) {
        Target target{given.value(), "", {Port()}, read_access(given)};
        read_stores(given, id, target);
        const bool is_offline = given.text("state").value_or("ready") != "ready";
        given.note_unread(setup_, "target " + target.name);
        if (is_offline) return setup_.note("target {}: left out: it is offline", target.name);
        setup_.targets.push_back(std::move(target));
    }

    const Machine& machine_;
    Setup setup_{"tgt"};
    std::map<std::string, std::string> secrets_;
    bool uses_ids_ = false;
};

}  // namespace

Setup read_tgt(const SourceFile& file, const Machine& machine) { return TgtReader(machine).read(file); }

}  // namespace migrate
