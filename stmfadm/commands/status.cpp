#include <chrono>
#include <nlohmann/json.hpp>
#include <set>
#include <thread>

#include "base/strings/image_name.hpp"
#include "base/strings/input.hpp"
#include "base/strings/text.hpp"
#include "stmfadm/cli/input.hpp"
#include "stmfadm/cli/output.hpp"
#include "stmfadm/commands/commands.hpp"

namespace stmfadm {
namespace {

using Table = std::vector<std::vector<std::string>>;

// A mirror needs a fence agent only if there is no witness, and a shared disk never does.
bool volumes_need_no_fence(const Json& status) {
    const Json volumes = status.value("volumes", Json::array());
    const auto is_in_volume = [&](const Json& lu) {
        const auto holds_it = [&](const Json& volume) {
            return text(lu, "path").starts_with(text(volume, "folder") + "/");
        };
        return std::ranges::any_of(volumes, holds_it);
    };
    const auto is_shared = [](const Json& volume) { return volume.at("kind") == "shared"; };
    return !volumes.empty() && std::ranges::all_of(status.at("lus"), is_in_volume) &&
           (status.contains("witness") || std::ranges::all_of(volumes, is_shared));
}

std::string_view without_fence(const Json& status) {
    if (volumes_need_no_fence(status)) return "none; the volumes do without one";
    const Json& lus = status.at("lus");
    const auto images =
        std::count_if(lus.begin(), lus.end(), [](const Json& lu) { return base::names_image(text(lu, "path")); });
    if (images == 0) return "none; a peer that hangs is not replaced ('stmfadm set-fence')";
    return images == std::ssize(lus) ? "none; Ceph cuts off a peer that hangs"
                                     : "none; a peer that hangs is replaced only on Ceph images ('stmfadm set-fence')";
}

void print_node(const Json& status) {
    const Json& pair = status.at("pair");
    if (pair.is_null()) {
        fmt::print("Peer:   none; the disks stop when this node does ('stmfadm invite' adds a second node)\n");
        return;
    }
    fmt::print("Node:   {}\n", text(status, "node"));
    fmt::print("Peer:   {}, {}\n", text(pair, "peer", "through the door"),
               pair.at("connected") == true ? "connected" : "not connected");
    const Json links = pair.value("links", Json::array());
    for (const Json& link : links.size() > 1 ? links : Json::array()) {
        fmt::print("Link:   {} to {}, {}\n", text(link, "listen"), text(link, "peer"),
                   link.at("up") == true ? "up" : "down");
    }
    if (status.contains("witness")) fmt::print("Witness: {}\n", witness_state(status.at("witness")));
    if (status.value("maintenance", false)) fmt::print("Maintenance: this node; it takes no disk\n");
    if (status.value("peer_maintenance", false)) fmt::print("Maintenance: the peer; it takes no disk\n");
    if (!status.value("automatic_takeover", true)) {
        fmt::print(
            "Takeover: manual; this node takes a disk only when asked, and fences nobody ('stmfadm set-takeover')\n");
        return;
    }
    const Json& fence = status.at("fence");
    fmt::print("Fence:  {}\n", fence.is_null() ? std::string(without_fence(status))
                                               : fmt::format("{}, within {} s", text(fence, "program"),
                                                             text(fence, "timeout_seconds")));
}

void print_section(const Table& table, std::string_view if_empty) {
    fmt::print("\n");
    if (table.size() > 1) return print_table(table);
    fmt::print("{}\n", if_empty);
}

Table lu_table(const Json& status) {
    std::map<std::string, std::set<unsigned>> luns;
    for (const Json& view : status.at("views")) luns[view.at("guid")].insert(view.at("lun").get<unsigned>());
    Table table{{"LU", "LUN", "SIZE", "HERE", "OWNER", "PROTECTED", "FILE", "SINCE"}};
    for (const Json& lu : status.at("lus")) {
        std::vector<std::string> numbers;
        for (const unsigned lun : luns[lu.at("guid")]) numbers.push_back(std::to_string(lun));
        const Json since = lu.value("since", Json());
        table.push_back(
            {text(lu, "guid"), numbers.empty() ? "-" : joined(numbers, ","), base::size_text(lu.at("size_bytes")),
             access_state(lu), lu.at("owner").is_null() ? "-" : "node " + text(lu, "owner"),
             lu.at("protected") == true ? "yes" : "no", text(lu, "path"), since.is_null() ? "-" : local_time(since)});
    }
    return table;
}

Table target_table(const Json& status) {
    Table table{{"TARGET", "STATE", "AUTH", "PORTALS"}};
    for (const Json& target : status.at("targets")) {
        std::vector<std::string> portals = target.at("portals");
        for (const Json& portal : target.value("peer_portals", Json::array())) portals.push_back(portal);
        table.push_back({text(target, "name"), target.at("online") == true ? "online" : "offline",
                         target.at("requires_chap") == true ? "chap" : "none", joined(portals, ",")});
    }
    return table;
}

Table host_table(const Json& status) {
    Table table{{"HOST", "SESSIONS HERE", "ON THE PEER"}};
    for (const Json& host : status.at("hosts")) {
        const Json& on_peer = host.at("on_peer");
        table.push_back({text(host, "name"), text(host, "sessions"),
                         on_peer.is_null() ? "-"
                         : on_peer == true ? "yes"
                                           : "no"});
    }
    return table;
}

// Returns what was counted between two samples. A count that has fallen must have started again from 0.
Json flow_since(const Json& now, const Json& before) {
    Json flow = now;
    for (const char* direction : {"reads", "writes"}) {
        if (before.is_null() || before.at(direction).at("commands") > now.at(direction).at("commands")) continue;
        for (const auto& count : flow.at(direction).items()) {
            const auto later = count.value().get<std::uint64_t>();
            count.value() = later - std::min(later, before.at(direction).at(count.key()).get<std::uint64_t>());
        }
    }
    return flow;
}

Json traffic_since(const Json& now, const Json& before, double seconds) {
    std::map<std::string, Json> earlier;
    for (const Json& lu : before.at("lus")) earlier[lu.at("guid")] = lu;
    Json lus = Json::array();
    for (const Json& lu : now.at("lus")) {
        Json& old = earlier[lu.at("guid")];
        lus.push_back(flow_since(lu, old));
        for (const auto& host : lus.back().at("hosts").items()) {
            host.value() = flow_since(host.value(), old["hosts"][host.key()]);
        }
    }
    return {{"seconds", seconds}, {"lus", lus}};
}

std::vector<std::string> traffic_row(std::string name, const Json& flow, double seconds) {
    std::vector<std::string> row{std::move(name)};
    std::uint64_t errors = 0;
    for (const char* direction : {"reads", "writes"}) {
        const Json& counts = flow.at(direction);
        const auto commands = counts.at("commands").get<double>();
        row.push_back(fmt::format("{:.0f}", commands / seconds));
        row.push_back(fmt::format("{:.1f}", counts.at("bytes").get<double>() / (1 << 20) / seconds));
        row.push_back(fmt::format("{:.3f}", counts.at("total_ns").get<double>() / 1e6 / std::max(commands, 1.0)));
        errors += counts.at("errors").get<std::uint64_t>();
    }
    row.push_back(std::to_string(errors));
    return row;
}

void print_traffic(const Json& traffic) {
    const std::string per = traffic.contains("seconds") ? "/s" : "";
    const double seconds = traffic.value("seconds", 1.0);
    Table table{{"LU, HOST", "READS" + per, "READ_MiB" + per, "READ_ms", "WRITES" + per, "WRITE_MiB" + per, "WRITE_ms",
                 "ERRORS"}};
    for (const Json& lu : traffic.at("lus")) {
        table.push_back(traffic_row(text(lu, "guid"), lu, seconds));
        for (const auto& host : lu.at("hosts").items()) {
            table.push_back(traffic_row("  " + base::printable(host.key()), host.value(), seconds));
        }
    }
    print_table(table);
}

}  // namespace

int list_state(Invocation& invocation) {
    const Json state = invocation.call("state.get");
    if (invocation.has("json")) {
        print_json(state);
        return 0;
    }
    fmt::print(
        "Operational Status: {}\nConfig Status     : initialized\nALUA Status       : {}\nALUA Node         : {}\n",
        state.at("online") == true ? "online" : "offline", state.at("alua") == true ? "enabled" : "disabled",
        text(state, "node"));
    return 0;
}

int status(Invocation& invocation) {
    const Json status = invocation.call("status");
    const Json& problems = status.at("problems");
    if (invocation.has("json")) {
        print_json(status);
    } else {
        print_node(status);
        if (status.contains("witness_of")) {
            fmt::print("\n");
            print_served_pairs(status.at("witness_of"));
        }
        if (status.contains("volumes")) {
            fmt::print("\n");
            print_volume_table(status.at("volumes"));
        }
        print_section(lu_table(status), "No logical units; 'stmfadm share -s SIZE FILE' makes one.");
        for (const Json& lu : status.at("lus")) {
            if (lu.contains("reservation"))
                fmt::print("LU {} is {}\n", text(lu, "guid"), reservation_text(lu.at("reservation")));
        }
        print_section(target_table(status), "No targets.");
        print_section(host_table(status), "No host is logged in.");
        fmt::print("\n{}\n", problems.empty() ? "Nothing is wrong." : "Problems:");
        for (const Json& problem : problems) fmt::print("  - {}\n", base::printable(problem.get<std::string>()));
    }
    return problems.empty() ? 0 : 1;
}

int stats(Invocation& invocation) {
    using Clock = std::chrono::steady_clock;
    const std::vector<std::string>& given = invocation.operands;
    const std::chrono::seconds interval(given.empty() ? 0 : number_in(given[0], "the interval in seconds", 1, 86400));
    const std::uint64_t count = given.size() > 1 ? number_in(given[1], "the count", 1, UINT32_MAX) : UINT64_MAX;
    Json sample = invocation.call("stats");
    if (given.empty()) {
        (invocation.has("json") ? print_json : print_traffic)(sample);
        return 0;
    }
    auto sampled = Clock::now();
    for (std::uint64_t i = 0; i < count && std::fflush(stdout) == 0; ++i) {
        std::this_thread::sleep_for(interval);
        const Json before = std::exchange(sample, invocation.call("stats"));
        const auto began = std::exchange(sampled, Clock::now());
        const Json traffic = traffic_since(sample, before, std::chrono::duration<double>(sampled - began).count());
        if (invocation.has("json")) {
            fmt::print("{}\n", traffic.dump());
        } else {
            if (i > 0) fmt::print("\n");
            print_traffic(traffic);
        }
    }
    return 0;
}

}  // namespace stmfadm
