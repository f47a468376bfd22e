#include "stmfadm/cli/disk_names.hpp"

#include <nlohmann/json.hpp>

#include "base/guid.hpp"
#include "base/strings/input.hpp"
#include "stmfadm/cli/input.hpp"
#include "stmfadm/cli/output.hpp"

namespace stmfadm {
namespace {

bool is_guid(const std::string& typed) { return base::Guid::parse(base::trimmed(typed)).has_value(); }

Json disks_named(Invocation& invocation, const std::string& typed) {
    return invocation.call("disk.find", {{"name", typed}, {"path", absolute_path(typed)}});
}

std::string suggest_disk(Invocation& invocation, const std::string& typed) {
    std::vector<std::string> aliases;
    for (const Json& lu : invocation.call("lu.list")) aliases.push_back(lu.at("properties").at("alias"));
    return base::suggestion(typed, {aliases.begin(), aliases.end()});
}

std::string only_one(const Json& disks, const std::string& typed) {
    constexpr std::size_t most_shown = 5;
    if (disks.size() == 1) return disks[0].at("guid");
    std::vector<std::string> shown;
    for (const Json& disk : disks) {
        if (shown.size() < most_shown) shown.push_back(fmt::format("{} ({})", text(disk, "guid"), text(disk, "path")));
    }
    fail(base::Errc::invalid_argument, "{}: ambiguous: it names {} disks, {}{}; give a GUID or a path", typed,
         disks.size(), joined(shown, ", "), disks.size() > most_shown ? " and more" : "");
}

}  // namespace

std::string disk_operand(Invocation& invocation, const std::string& typed) {
    if (is_guid(typed)) return guid_operand(typed);
    const Json disks = disks_named(invocation, typed);
    if (!disks.empty()) return only_one(disks, typed);
    const std::string hint = suggest_disk(invocation, typed);
    fail(base::Errc::not_found, "{}: not found{}", typed, hint.empty() ? "; see 'stmfadm list-disk'" : hint);
}

std::string guid_if_named(Invocation& invocation, const std::string& typed) {
    Json disks = Json::array();
    try {
        if (!is_guid(typed)) disks = disks_named(invocation, typed);
    } catch (const Failure&) {
        return typed;
    }
    if (!disks.empty()) return only_one(disks, typed);
    // A path may be that of a file which is no disk now, however like a disk's it looks.
    const bool may_be_alias = !is_guid(typed) && typed.find_first_of("/.") == std::string::npos;
    const std::string hint = may_be_alias ? suggest_disk(invocation, typed) : "";
    if (!hint.empty())
        fail(base::Errc::not_found, "{}: must be 32 hexadecimal digits long, or name a disk{}", typed, hint);
    return typed;
}

SnapshotName snapshot_operand(Invocation& invocation, const std::string& typed) {
    const std::size_t at = typed.rfind('@');
    if (at == std::string::npos) throw UsageError(fmt::format("{}: name a snapshot as DISK@NAME", typed));
    return {disk_operand(invocation, typed.substr(0, at)), typed.substr(at + 1)};
}

}  // namespace stmfadm
