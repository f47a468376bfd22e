#include <nlohmann/json.hpp>

#include "base/strings/input.hpp"
#include "base/strings/text.hpp"
#include "stmf/copies/lu_job.hpp"
#include "stmfd/admin/peer_calls.hpp"
#include "stmfd/methods/methods.hpp"
#include "stmfd/parsing/names.hpp"
#include "stmfd/status/disk_search.hpp"
#include "stmfd/status/host_activity.hpp"
#include "stmfd/status/store_usage.hpp"

namespace stmfd::methods {
namespace {

constexpr std::size_t min_guid_digits = 8;

// `word` is in lower case. Linux puts a digit for the designator's type in front, to make the WWID.
bool is_designated_by(const lu::Record& record, const std::string& word) {
    const std::string guid = base::lower_case(record.guid.text());
    if (word.size() < min_guid_digits) return false;
    if (guid.starts_with(word) || word == "3" + guid || word == "naa." + guid) return true;
    if (!record.properties.designators) return false;
    return std::ranges::any_of(*record.properties.designators, [&](const scsi::Designator& one) {
        const std::string digits = base::to_hex(one.bytes);
        return word == base::lower_case(one.text()) ||
               (one.is_binary() &&
                (digits.starts_with(word) || word == fmt::format("{}{}", static_cast<int>(one.type), digits)));
    });
}

std::vector<lu::RecordPtr> records_in(const Call& call) {
    std::vector<lu::RecordPtr> records;
    std::set<base::Guid> named;
    for (const std::string& name : call.params.texts("guids")) {
        // A short request could otherwise ask for an answer of any size.
        if (!named.insert(guid_named(name)).second && call.caller->acts_for_token()) continue;
        const stmf::LuPtr lu = call.services.node.lus.find(guid_named(name));
        if (lu) records.push_back(lu->record());
        if (!lu && !call.caller->is_on_peer) refuse(base::Errc::not_found, "{}: not found", name);
    }
    if (call.params.has("guids")) return records;
    for (const auto& [guid, lu] : call.services.node.lus.all()) records.push_back(lu->record());
    return records;
}

base::Task<Json> measure_here(Services& services, std::vector<lu::RecordPtr> records) {
    const auto found = co_await measure_stores(services, records);
    const auto or_null = [](const std::optional<std::uint64_t>& bytes) { return bytes ? Json(*bytes) : Json(); };
    Json all = Json::object();
    for (const lu::RecordPtr& record : records) {
        if (!found.contains(record->guid)) continue;
        const lu::Usage& usage = found.at(record->guid);
        const stmf::LuPtr lu = services.node.lus.find(record->guid);
        const std::uint64_t room =
            usage.store_bytes.value_or(0) - std::min(usage.store_bytes.value_or(0), record->data_offset.value_or(0));
        const std::uint64_t block = record->properties.block_bytes;
        const auto job = lu ? lu->job.lock() : nullptr;
        all[record->guid.text()] = {
            {"used_bytes", or_null(usage.allocated_bytes)},
            {"free_bytes", or_null(usage.free_bytes)},
            {"could_grow_to_bytes",
             room / block * block > record->properties.size_bytes ? Json(room / block * block) : Json()},
            {"nearly_full", usage.is_nearly_full(record->store_bytes())},
            {"activity", job ? Json(job->activity) : Json()}};
    }
    co_return all;
}

// The owner measures a store, since the standby may not reach it.
base::Task<Json> measure_in_pair(const Call& call, std::vector<lu::RecordPtr> records) {
    Json request{{"guids", Json::array()}};
    for (const lu::RecordPtr& record : records) {
        const stmf::LuPtr lu = call.services.node.lus.find(record->guid);
        if (lu && is_for_owning_peer(call, *lu)) request["guids"].push_back(record->guid.text());
    }
    Json all = Json::object();
    try {
        if (!request.at("guids").empty())
            all = co_await call_peer(call.services, *call.caller, "disk.measure", request);
    } catch (const Refusal&) {
        all = Json::object();
    }
    std::erase_if(records, [&](const lu::RecordPtr& record) { return all.contains(record->guid.text()); });
    const Json here = co_await measure_here(call.services, records);
    all.update(here);
    co_return all;
}

// Returns the rules of the group's targets, or "*" if one of them lets every host in.
std::vector<std::string> hosts_let_in(const Services& services, const std::optional<std::string>& target_group) {
    const stmf::Group* group =
        target_group ? stmf::find_group(services.config().target_groups, *target_group) : nullptr;
    std::set<std::string> rules;
    for (const TargetEntry& target : services.iscsi.config().targets) {
        if (group != nullptr && std::ranges::count(group->members, target.name) == 0) continue;
        if (target.access.allowed.empty()) return {"*"};
        rules.insert(target.access.allowed.begin(), target.access.allowed.end());
    }
    return {rules.begin(), rules.end()};
}

// Returns the names and the patterns of the hosts for which the view is.
std::vector<std::string> hosts_of(const Services& services, const stmf::View& view) {
    if (!view.host_group) return hosts_let_in(services, view.target_group);
    const stmf::Config& config = services.config();
    const stmf::Group* group = stmf::find_group(config.host_groups, *view.host_group);
    std::vector<std::string> hosts = group != nullptr ? group->members : std::vector<std::string>();
    for (const stmf::Group& targets : config.target_groups) {
        if (view.target_group.value_or(targets.name) != targets.name) continue;
        for (const stmf::HostRule& rule : targets.host_rules) {
            if (rule.host_group == *view.host_group) hosts.push_back(rule.pattern);
        }
    }
    return hosts;
}

Json describe_access(const Services& services, const base::Guid& guid) {
    Json access = Json::array();
    for (const stmf::View& view : services.config().views.copy_of(guid)) {
        for (const std::string& host : hosts_of(services, view)) {
            const Json entry{{"host", host}, {"lun", view.lun}, {"read_only", view.read_only}};
            if (!view.target_group || std::count(access.begin(), access.end(), entry) == 0) access.push_back(entry);
        }
    }
    return access;
}

// The status of one LU in a group takes a look at all the others, so for many it is cheaper to get every status.
std::map<base::Guid, stmf::LuStatus> statuses_of(stmf::Node& node, const std::vector<lu::RecordPtr>& records) {
    constexpr std::size_t few = 32;
    std::map<base::Guid, stmf::LuStatus> statuses;
    if (records.size() > few) {
        for (const stmf::LuStatus& lu : stmf::lu_statuses(node)) statuses[lu.record->guid] = lu;
        return statuses;
    }
    for (const lu::RecordPtr& record : records) {
        if (const auto lu = stmf::lu_status(node, record->guid)) statuses[record->guid] = *lu;
    }
    return statuses;
}

base::Task<Json> describe_disks(const Call& call, std::vector<lu::RecordPtr> records) {
    const Json usage = co_await measure_in_pair(call, records);
    DiskChoice guids;
    if (records.size() < call.services.node.lus.all().size()) {
        guids.emplace();
        for (const lu::RecordPtr& record : records) guids->push_back(record->guid.text());
    }
    const HostActivities hosts = co_await activity_in_pair(call, guids);
    std::map<std::string, std::vector<std::string>> users;
    for (const auto& [host, activity] : hosts) {
        for (const auto& [guid, disk] : activity.disks) users[guid].push_back(host);
    }
    const std::map<base::Guid, stmf::LuStatus> statuses = statuses_of(call.services.node, records);

    Json disks = Json::array();
    for (const lu::RecordPtr& record : records) {
        if (!statuses.contains(record->guid)) continue;
        Json disk = describe_lu(call.services, statuses.at(record->guid));
        disk["name"] = record->properties.alias;
        disk["hosts"] = describe_access(call.services, record->guid);
        disk["logged_in"] = users[record->guid.text()];
        disk["reservation"] = describe_reservations(*record).at("reservation");
        for (const char* member : {"used_bytes", "free_bytes", "could_grow_to_bytes", "nearly_full", "activity"}) {
            disk[member] = usage.value(record->guid.text(), Json::object()).value(member, Json());
        }
        disks.push_back(std::move(disk));
    }
    co_return disks;
}

}  // namespace

base::Task<Json> disk_find(const Call& call) {
    const std::string name = call.params.text("name");
    const std::string path = call.params.optional_text("path").value_or(name);
    const std::string word = base::lower_case(base::trimmed(name));
    Json found = Json::array();
    const auto add_each = [&](const auto& matches) {
        for (const auto& [guid, lu] : call.services.node.lus.all()) {
            const lu::Record& record = *lu->record();
            if (matches(record))
                found.push_back({{"guid", guid.text()}, {"name", record.properties.alias}, {"path", record.path}});
        }
    };
    add_each([&](const lu::Record& record) {
        return record.properties.alias == name || record.path == path || is_designated_by(record, word);
    });
    // A token may not have the daemon look at any path that it likes.
    if (!found.empty() || !path.starts_with('/') || call.caller->acts_for_token()) co_return found;

    // The path may lead to a store through a link.
    const auto seen = co_await call.services.on_worker([&] { return call.services.storage().look(path); });
    add_each([&](const lu::Record& record) {
        return seen && !seen->identity.empty() && seen->identity == record.owner.store;
    });
    co_return found;
}

base::Task<Json> disk_list(const Call& call) { return describe_disks(call, records_in(call)); }

base::Task<Json> disk_search(const Call& call) {
    constexpr std::uint64_t max_page = 1000;
    constexpr std::uint64_t default_page = 50;
    const DiskQuery query{call.params.optional_text("text").value_or(""),
                          call.params.optional_text("sort").value_or("name"), call.params.flag("descending")};
    const std::vector<lu::RecordPtr> matches = search_disks(call.services.node, query);
    std::span<const lu::RecordPtr> page(matches);
    if (call.params.has("offset")) page = page.subspan(std::min(call.params.number("offset", UINT32_MAX), page.size()));
    page = page.first(
        std::min(call.params.has("limit") ? call.params.number("limit", max_page) : default_page, page.size()));

    Json result{{"total", call.services.node.lus.all().size()}, {"matches", matches.size()}};
    const std::vector<lu::RecordPtr> records(page.begin(), page.end());
    const Json disks = co_await describe_disks(call, records);
    result["disks"] = disks;
    co_return result;
}

base::Task<Json> disk_measure(const Call& call) { return measure_here(call.services, records_in(call)); }

}  // namespace stmfd::methods
