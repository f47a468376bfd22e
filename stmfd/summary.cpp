#include "stmfd/summary.hpp"

#include <nlohmann/json.hpp>

#include "stmf/groups.hpp"

namespace stmfd {
namespace {

using Json = nlohmann::json;

constexpr std::size_t max_summary_bytes = 1 << 20;
// Nothing announces a login, so the sessions are looked at this often.
constexpr auto look_interval = std::chrono::milliseconds(200);

std::set<Summary::Access> access_to(const stmf::Config& config, const base::Guid& guid) {
    std::set<Summary::Access> access;
    const auto views = config.views.find(guid);
    if (views == config.views.end()) return access;
    for (const stmf::View& view : views->second) {
        if (!view.host_group) {
            access.insert({view.lun, ""});
        } else if (const stmf::Group* group = stmf::find_group(config.host_groups, *view.host_group)) {
            for (const std::string& host : group->members) access.insert({view.lun, host});
        }
    }
    return access;
}

void add_live_state(const Node& node, Summary& summary) {
    summary.hosts.clear();
    for (const stmf::SessionStatus& session : node.framework.sessions()) summary.hosts.insert(session.login.initiator);
    summary.online_targets = 0;
    summary.every_target_requires_chap = true;
    for (const TargetEntry& target : node.iscsi.config().targets) {
        if (!node.iscsi.is_online(target.name)) continue;
        ++summary.online_targets;
        if (!node.iscsi.config().requires_chap(target)) summary.every_target_requires_chap = false;
    }
}

std::string encode(const Summary& summary) {
    Json lus = Json::object();
    for (const auto& [guid, access] : summary.lus) {
        Json& list = lus[guid.text()] = Json::array();
        for (const Summary::Access& one : access) list.push_back({{"lun", one.lun}, {"host", one.host}});
    }
    const Json json{{"lus", lus},
                    {"hosts", summary.hosts},
                    {"online_targets", summary.online_targets},
                    {"chap", summary.every_target_requires_chap}};
    const std::string text = json.dump(-1, ' ', false, Json::error_handler_t::replace);
    return text.size() <= max_summary_bytes ? text : "";
}

Summary decode(const Json& json) {
    Summary summary{.hosts = json.at("hosts"),
                    .online_targets = json.at("online_targets"),
                    .every_target_requires_chap = json.at("chap")};
    for (const auto& item : json.at("lus").items()) {
        auto& access = summary.lus[base::Guid::parse(item.key()).value()];
        for (const Json& one : item.value()) access.insert({one.at("lun"), one.at("host")});
    }
    return summary;
}

class Informer final : public base::Subscription {
public:
    explicit Informer(Node& node) : node_(node) {
        node.store.on_change([this, alive = std::weak_ptr(alive_)] {
            if (!alive.expired()) share(summarise(node_));
        });
        share(summarise(node_));
    }

private:
    void share(Summary summary) {
        timer_.reset();
        if (!node_.config().pairing.enabled) return shared_.reset();
        if (summary != shared_) node_.framework.share_summary(encode(summary));
        shared_ = std::move(summary);
        timer_ = node_.control.after(look_interval, [this] {
            Summary fresh = shared_.value();
            add_live_state(node_, fresh);
            share(std::move(fresh));
        });
    }

    Node& node_;
    std::optional<Summary> shared_;
    base::Handle timer_;
    std::shared_ptr<bool> alive_ = std::make_shared<bool>();
};

}  // namespace

Summary summarise(const Node& node) {
    Summary summary;
    for (const auto& [guid, lu] : node.config().lus) summary.lus[guid];
    for (const auto& [guid, views] : node.config().views) summary.lus[guid] = access_to(node.config(), guid);
    add_live_state(node, summary);
    return summary;
}

std::optional<Summary> peer_summary(const Node& node) {
    const stmf::PairStatus pair = node.framework.pair_status();
    if (!pair.connected || pair.peer_summary.empty()) return std::nullopt;
    try {
        return decode(Json::parse(pair.peer_summary));
    } catch (const std::exception&) {
        return std::nullopt;
    }
}

base::Handle keep_peer_informed(Node& node) { return std::make_unique<Informer>(node); }

}  // namespace stmfd
