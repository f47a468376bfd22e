#include "stmfd/status/summary.hpp"

#include <fmt/ranges.h>
#include <openssl/hmac.h>

#include <charconv>

#include "base/strings/text.hpp"
#include "stmf/config/groups.hpp"

// The summary is sent as small notes, each a key and a text, so that a change costs only the notes that it touches.
//
//   Key                   Text       Meaning
//   "host NAME"                      The host is logged in.
//   "lu GUID"                        The node knows the LU.
//   "member NAME"         GROUP      The host is in that host group.
//   "view GUID ENTRY"     LUN GROUP  The LU has this view. GROUP is its host group, and is empty for all hosts.
//   "through GUID ENTRY"  GROUP      The view has this target group.
//   "read-only GUID ENTRY"           The view is read-only.
//   "ruled NAME"                     That target group, or any target if NAME is empty, has access rules or host rules.
//   "group NAME"          STATE      STATE is "chap" or "open" for that target group, or for all targets if NAME is
//                                    empty. " offline" follows if no target is online, and " some" if the group leaves
//                                    a target out.
//   "chap NAME"           DIGEST     This is the digest of that host's credentials.
//   "mutual"              DIGESTS    These are the digests of the targets' own credentials.
//   "offline GUID"                   The LU is hidden from hosts. The framework sends this note.
//   "targets"             STATE      STATE is "offline", "chap" or "open". This note is sent last, so it shows that the
//                                    others have arrived.
namespace stmfd {
namespace {

using Entries = stmf::SummaryTable::Map;

constexpr std::size_t guid_digits = 32;
// Changes to the list of hosts are sent after this delay, because logins come in bursts.
constexpr auto hosts_delay = std::chrono::milliseconds(100);

Entries host_entries(const Services& services) {
    Entries entries;
    for (const stmf::SessionStatus& session : services.node.catalog().sessions())
        entries["host " + session.login.initiator];
    return entries;
}

Entries member_entries(const stmf::Config& config) {
    Entries entries;
    for (const stmf::Group& group : config.host_groups) {
        for (const std::string& member : group.members) entries["member " + member] = group.name;
    }
    return entries;
}

Entries lu_entries(const stmf::Config& config, const base::Guid& guid) {
    Entries entries;
    if (config.lus.contains(guid)) entries["lu " + guid.text()];
    for (const stmf::View& view : config.views.copy_of(guid)) {
        entries[fmt::format("view {} {}", guid.text(), view.entry)] =
            fmt::format("{} {}", view.lun, view.host_group.value_or(""));
        if (view.read_only) entries[fmt::format("read-only {} {}", guid.text(), view.entry)];
        if (view.target_group) entries[fmt::format("through {} {}", guid.text(), view.entry)] = *view.target_group;
    }
    return entries;
}

std::string targets_entry(const Services& services) {
    std::string entry = "offline";
    for (const TargetEntry& target : services.iscsi.config().targets) {
        if (!services.iscsi.is_online(target.name)) continue;
        if (!services.iscsi.config().requires_chap(target)) return "open";
        entry = "chap";
    }
    return entry;
}

// Offline targets count only if all are offline, since then they still show how the operator wants hosts to log in.
std::string group_entry(const Services& services, const stmf::Group* group) {
    const IscsiConfig& iscsi = services.iscsi.config();
    std::vector<const TargetEntry*> members;
    std::vector<const TargetEntry*> online;
    for (const TargetEntry& target : iscsi.targets) {
        if (group != nullptr && std::count(group->members.begin(), group->members.end(), target.name) == 0) continue;
        members.push_back(&target);
        if (services.iscsi.is_online(target.name)) online.push_back(&target);
    }
    const auto& judged = online.empty() ? members : online;
    const bool requires_chap =
        !judged.empty() && std::all_of(judged.begin(), judged.end(),
                                       [&](const TargetEntry* target) { return iscsi.requires_chap(*target); });
    return fmt::format("{}{}{}", requires_chap ? "chap" : "open", online.empty() ? " offline" : "",
                       members.size() < iscsi.targets.size() ? " some" : "");
}

// A proxy door has no key and may not be private, so through a door only the user's name and the presence of a secret
// are compared.
std::string digest_of(const target::Credentials& credentials, const stmf::Pairing& pairing) {
    const std::string key = pairing.link ? pairing.link->key : "door";
    const std::string text = credentials.user + '\0' + (pairing.link ? credentials.secret : "");
    std::array<std::uint8_t, 32> digest{};
    ::HMAC(EVP_sha256(), key.data(), static_cast<int>(key.size()), base::bytes_of(text).data(), text.size(),
           digest.data(), nullptr);
    return base::to_hex(digest);
}

Entries iscsi_entries(const Services& services) {
    const stmf::Pairing& pairing = services.config().pairing;
    Entries entries;
    for (const stmf::Group& group : services.config().target_groups)
        entries["group " + group.name] = group_entry(services, &group);
    for (const TargetEntry& target : services.iscsi.config().targets) {
        const auto group = stmf::group_of(services.config().target_groups, target.name);
        const bool has_host_rules =
            group && !stmf::find_group(services.config().target_groups, *group)->host_rules.empty();
        if (target.access.empty() && !has_host_rules) continue;
        entries["ruled "];
        entries["ruled " + group.value_or("")];
    }
    entries["group "] = group_entry(services, nullptr);
    for (const target::Initiator& host : services.iscsi.config().initiators) {
        target::Credentials credentials = host.credentials;
        if (credentials.user.empty()) credentials.user = host.name;
        if (!credentials.secret.empty()) entries["chap " + host.name] = digest_of(credentials, pairing);
    }
    // Only the targets' secrets are compared. The two nodes' targets have different names, and so by default different
    // user names.
    std::set<std::string> mutual;
    for (const TargetEntry& target : services.iscsi.config().targets) {
        if (!target.chap.secret.empty()) mutual.insert(digest_of({"", target.chap.secret}, pairing));
    }
    entries["mutual"] = fmt::format("{}", fmt::join(mutual, " "));
    entries["targets"] = targets_entry(services);
    return entries;
}

// For each key that starts with `prefix`, calls `visit` with the rest of the key and the note's text.
template <class Visit>
void for_each_entry_of(const Entries& entries, const std::string& prefix, Visit visit) {
    for (auto entry = entries.lower_bound(prefix); entry != entries.end() && entry->first.starts_with(prefix);
         ++entry) {
        visit(std::string_view(entry->first).substr(prefix.size()), entry->second);
    }
}

void add_reach(const Entries& entries, std::string_view view, Summary::Reach& reach) {
    const auto group = entries.find(fmt::format("through {}", view));
    auto targets = entries.find("group " + (group == entries.end() ? "" : group->second));
    if (targets == entries.end()) targets = entries.find("targets");
    reach.has_dead_end |= targets->second.find("offline") != std::string::npos;
    reach.has_way_in |= targets->second.find("offline") == std::string::npos;
    reach.is_open |= targets->second.starts_with("open");
    reach.requires_chap |= targets->second.starts_with("chap");
    reach.has_rules |= entries.contains(fmt::format("read-only {}", view)) ||
                       entries.contains("ruled " + (group == entries.end() ? "" : group->second));
    reach.is_narrowed |= targets->second.ends_with(" some");
}

// Malformed notes are skipped.
Summary decode(const Entries& entries) {
    const std::string& targets = entries.at("targets");
    Summary summary{.has_online_target = targets != "offline", .every_target_requires_chap = targets != "open"};
    std::map<std::string, std::vector<std::string>> members{{"", {""}}};
    for_each_entry_of(entries, "host ",
                      [&](std::string_view host, const std::string&) { summary.hosts.emplace(host); });
    for_each_entry_of(entries, "member ",
                      [&](std::string_view host, const std::string& group) { members[group].emplace_back(host); });
    for_each_entry_of(entries, "lu ", [&](std::string_view name, const std::string&) {
        if (const auto guid = base::Guid::parse(name)) summary.lus.try_emplace(summary.lus.end(), *guid);
    });
    for_each_entry_of(entries, "view ", [&](std::string_view name, const std::string& text) {
        const auto guid = base::Guid::parse(name.substr(0, guid_digits));
        scsi::Lun lun = 0;
        const auto parsed = std::from_chars(text.data(), text.data() + text.size(), lun);
        if (!guid || parsed.ec != std::errc() || lun > scsi::max_lun) return;
        std::set<Summary::Access>& access = summary.lus[*guid];
        for (const std::string& host : members[text.substr(text.find(' ') + 1)]) access.insert({lun, host});
        add_reach(entries, name, summary.reach[*guid]);
    });
    for_each_entry_of(entries, "offline ", [&](std::string_view name, const std::string&) {
        if (const auto guid = base::Guid::parse(name)) summary.offline_lus.insert(*guid);
    });
    for_each_entry_of(entries, "chap ", [&](std::string_view host, const std::string& digest) {
        summary.host_credentials.emplace(host, digest);
    });
    summary.is_detailed = entries.contains("mutual");
    if (summary.is_detailed) summary.target_credentials = entries.at("mutual");
    return summary;
}

bool has_peer_summary(const Services& services) {
    return stmf::pair_status(services.node).connected && services.node.peer.summary().contains("targets");
}

// A SummarySender watches the configuration, the targets and the sessions, and sends the peer the notes that change.
class SummarySender final : public base::Subscription {
public:
    explicit SummarySender(Services& services) : services_(services) {
        services.store.on_change(while_alive(&SummarySender::share_config));
        services.iscsi.on_change(while_alive(&SummarySender::share_targets));
        services.node.on_sessions_change(while_alive(&SummarySender::share_hosts_soon));
        share_config();
        share_hosts();
        share_targets();
    }

private:
    std::function<void()> while_alive(void (SummarySender::*work)()) {
        return [this, work, alive = std::weak_ptr(alive_)] {
            if (!alive.expired()) (this->*work)();
        };
    }

    void share(const Entries& before, const Entries& after) {
        for (const auto& [key, text] : after) services_.node.peer.set_summary_entry(key, text);
        for (const auto& [key, text] : before) {
            if (!after.contains(key)) services_.node.peer.set_summary_entry(key, std::nullopt);
        }
    }

    void share_config() {
        const auto before = std::exchange(config_, services_.store.current());
        if (before->host_groups != config_->host_groups) share(member_entries(*before), member_entries(*config_));
        for (const auto& changed :
             {config_->lus.changed_since(before->lus), config_->views.changed_since(before->views)}) {
            for (const base::Guid& guid : changed) share(lu_entries(*before, guid), lu_entries(*config_, guid));
        }
        const bool bears_on_targets =
            before->target_groups != config_->target_groups || before->pairing.link != config_->pairing.link;
        if (bears_on_targets && !iscsi_.empty()) share_targets();
    }

    void share_targets() {
        const Entries before = std::exchange(iscsi_, iscsi_entries(services_));
        share(before, iscsi_);
    }

    void share_hosts_soon() {
        if (!timer_) timer_ = services_.control.after(hosts_delay, [this] { share_hosts(); });
    }

    void share_hosts() {
        timer_.reset();
        const Entries before = std::exchange(hosts_, host_entries(services_));
        share(before, hosts_);
    }

    Services& services_;
    std::shared_ptr<const stmf::Config> config_ = std::make_shared<stmf::Config>();
    Entries hosts_;
    Entries iscsi_;
    base::Handle timer_;
    std::shared_ptr<bool> alive_ = std::make_shared<bool>();
};

}  // namespace

std::optional<std::vector<std::string>> hosts_to_repeat(const Summary& summary, const base::Guid& guid) {
    const Summary::Reach& reach = summary.reach.at(guid);
    std::set<std::string> hosts;
    for (const Summary::Access& one : summary.lus.at(guid)) hosts.insert(one.host);
    if (hosts.empty() || reach.has_rules || (reach.is_narrowed && !reach.requires_chap)) return std::nullopt;
    if (hosts.contains("")) return reach.requires_chap ? std::nullopt : std::optional(std::vector<std::string>());
    // The first release does not say through which targets a view leads, and `share --chap` makes one of its own.
    if (!summary.is_detailed && !reach.requires_chap) return std::nullopt;
    return std::vector(hosts.begin(), hosts.end());
}

Summary summarise(const Services& services) {
    const stmf::Config& config = services.config();
    Entries entries = host_entries(services);
    entries.merge(member_entries(config));
    for (const auto& [guid, lu] : config.lus) entries["lu " + guid.text()];
    for (const auto& [guid, views] : config.views) entries.merge(lu_entries(config, guid));
    entries.merge(iscsi_entries(services));
    return decode(entries);
}

std::optional<Summary> peer_summary(const Services& services) {
    if (!has_peer_summary(services)) return std::nullopt;
    return decode(services.node.peer.summary());
}

bool knows_peers_lus(const Services& services) {
    if (!has_peer_summary(services)) return false;
    bool knows_all = true;
    for_each_entry_of(services.node.peer.summary(), "lu ", [&](std::string_view name, const std::string&) {
        const auto guid = base::Guid::parse(name);
        if (guid && !services.node.lus.contains(*guid)) knows_all = false;
    });
    return knows_all;
}

base::Handle send_summary_to_peer(Services& services) { return std::make_unique<SummarySender>(services); }

}  // namespace stmfd
