#include <nlohmann/json.hpp>

#include "base/strings/input.hpp"
#include "base/strings/text.hpp"
#include "stmfadm/cli/input.hpp"
#include "stmfadm/cli/output.hpp"
#include "stmfadm/commands/commands.hpp"

namespace stmfadm {
namespace {

std::string size_or_dash(const Json& bytes) { return bytes.is_null() ? "-" : base::size_text(bytes); }

std::string owner_of(const Json& volume) {
    if (volume.at("moving") == true) return "moving";
    return volume.at("owner").is_null() ? "none" : "node " + text(volume, "owner");
}

std::string replication_of(const Json& volume) {
    if (volume.at("split_brain") == true) return "split brain";
    if (const Json& done = volume.at("resync_percent"); !done.is_null()) {
        return fmt::format("resync, {:.1f}% done", done.get<double>());
    }
    if (volume.at("connected") == false) return "not connected";
    const auto is_up_to_date = [](const Json& side) { return side.at("disk") == "up-to-date"; };
    return std::ranges::all_of(volume.at("sides"), is_up_to_date) ? "in step" : "not in step";
}

void print_volume(const Json& volume) {
    const auto line = [](std::string_view label, std::string_view value) {
        fmt::print("    {:<12}: {}\n", label, value);
    };
    fmt::print("Volume: {}\n", text(volume, "name"));
    line("Kind", text(volume, "kind") + (volume.at("added") == true ? ", added" : ""));
    line("Folder", text(volume, "folder"));
    for (const Json& folder : volume.at("device_folders")) line("Devices", folder.get<std::string>());
    line("Owner", owner_of(volume));
    line("Size", size_or_dash(volume.at("size_bytes")));
    line("Free", size_or_dash(volume.at("free_bytes")));
    line("LUs", text(volume, "lu_count"));
    for (const Json& side : volume.at("sides")) {
        const std::string state = side.contains("disk") ? ", " + text(side, "disk") : "";
        const bool is_file = side.contains("description");
        line("Node " + text(side, "node") + (is_file ? "" : " disk"),
             text(side, is_file ? "description" : "device") + state);
    }
    if (volume.at("kind") == "mirror") {
        line("Copies", replication_of(volume));
        line("Witness", volume.at("witness").is_null() ? "none" : witness_state(volume.at("witness")));
    }
    line("Protected", volume.at("protected") == true ? "yes" : "no; " + text(volume, "unprotected_because"));
    if (const std::string problem = text(volume, "problem"); !problem.empty()) line("Problem", problem);
}

int report_new_volume(Invocation& invocation, const Json& volume) {
    for (const Json& warning : volume.at("warnings")) invocation.print_error("warning: " + warning.get<std::string>());
    if (volume.at("owner").is_null()) {
        return report(
            invocation, volume,
            fmt::format("Volume {0} is saved, but not active; see 'stmfadm list-volume {0}'.", text(volume, "name")));
    }
    return report(
        invocation, volume,
        fmt::format("Volume {0} is active on {1}, in {2}.\nMake a disk in it with: stmfadm share --volume {0} "
                    "-s SIZE DISK",
                    text(volume, "name"), owner_of(volume), text(volume, "folder")));
}

}  // namespace

int create_volume(Invocation& invocation) {
    if (invocation.has("mirror") == invocation.has("shared")) throw UsageError("give either --mirror or --shared");
    const std::string kind = invocation.has("mirror") ? "mirror" : "shared";
    Json params{{"name", invocation.operands[0]}, {"kind", kind}, {"device", absolute_path(*invocation.value(kind))}};
    if (const auto device = invocation.value("peer-device")) params["peer_device"] = *device;
    return report_new_volume(invocation, invocation.call("volume.create", params));
}

int add_volume(Invocation& invocation) {
    return report_new_volume(invocation, invocation.call("volume.add", {{"name", invocation.operands[0]}}));
}

int list_volume(Invocation& invocation) {
    Json params = Json::object();
    if (!invocation.operands.empty()) params["name"] = invocation.operands[0];
    const Json volumes = invocation.call("volume.list", params);
    if (invocation.has("json")) {
        print_json(volumes);
    } else {
        for (const Json& volume : volumes) print_volume(volume);
    }
    return 0;
}

int delete_volume(Invocation& invocation) {
    const Json answer =
        invocation.call("volume.delete", {{"name", invocation.operands[0]}, {"force", invocation.has("force")}});
    const char* rest = answer.at("added") == true ? "its storage is inactive, with all its data" : "its disks are free";
    return report(invocation, answer, fmt::format("Volume {} is deleted, and {}.", text(answer, "name"), rest));
}

int grow_volume(Invocation& invocation) {
    const Json answer = invocation.call("volume.grow", {{"name", invocation.operands[0]}});
    const std::string name = text(answer, "name");
    const std::string size = base::size_text(answer.at("size_bytes"));
    if (answer.at("size_bytes") == answer.at("former_size_bytes")) {
        return report(invocation, answer,
                      fmt::format("Volume {} stays at {}; enlarge its device on both nodes first.", name, size));
    }
    return report(
        invocation, answer,
        fmt::format("Volume {} has grown from {} to {}.", name, base::size_text(answer.at("former_size_bytes")), size));
}

int replace_disk(Invocation& invocation) {
    Json params{{"name", invocation.operands[0]}, {"device", invocation.operands[1]}};
    if (const auto node = invocation.value("node")) params["node"] = number_in(*node, "--node", 0, 1);
    const Json volume = invocation.call("volume.replace_disk", params);
    const Json& side = volume.at("sides").at(volume.at("node").get<std::size_t>());
    std::string words =
        fmt::format("Node {} uses {} for volume {}.", text(side, "node"), text(side, "device"), text(volume, "name"));
    if (volume.at("kind") == "mirror") words += " It is being filled; 'stmfadm list-volume' shows how far.";
    return report(invocation, volume, words);
}

int resync_volume(Invocation& invocation) {
    const std::uint64_t node = number_in(invocation.value("discard-node").value(), "--discard-node", 0, 1);
    const Json volume = invocation.call("volume.resync", {{"name", invocation.operands[0]}, {"discard_node", node}});
    return report(invocation, volume,
                  fmt::format("Node {} has dropped its changes to volume {}; 'stmfadm list-volume' shows the resync.",
                              node, text(volume, "name")));
}

Json take_over_volume(Invocation& invocation) {
    if (!invocation.operands.empty() || invocation.has("unattended") || invocation.values("volume").size() > 1) {
        throw UsageError("--volume moves one volume with all its disks, and takes no GUID and no --unattended");
    }
    Json params{{"name", invocation.value("volume").value()}, {"force", invocation.has("force")}};
    if (const auto node = invocation.value("node")) params["node"] = number_in(*node, "--node", 0, 1);
    return invocation.call("volume.takeover", params);
}

std::string path_in_volume(Invocation& invocation, const std::string& volume, const std::string& disk) {
    if (disk.empty() || disk.starts_with('.') || disk.ends_with(".stmf") || disk.find('/') != std::string::npos) {
        fail(base::Errc::invalid_argument,
             "'{}' cannot name a disk in a volume; use a file name with no /, no dot at its start and no .stmf at its "
             "end",
             disk);
    }
    return invocation.call("volume.list", {{"name", volume}}).at(0).at("folder").get<std::string>() + "/" + disk;
}

void print_volume_table(const Json& volumes) {
    std::vector<std::vector<std::string>> table{
        {"VOLUME", "KIND", "OWNER", "SIZE", "FREE", "PROTECTED", "NODE 0 DISK", "NODE 1 DISK", "COPIES"}};
    for (const Json& volume : volumes) {
        const Json& sides = volume.at("sides");
        table.push_back({text(volume, "name"), text(volume, "kind"), owner_of(volume),
                         size_or_dash(volume.at("size_bytes")), size_or_dash(volume.at("free_bytes")),
                         volume.at("protected") == true ? "yes" : "no", sides.at(0).value("disk", "-"),
                         sides.at(1).value("disk", "-"), volume.at("kind") == "mirror" ? replication_of(volume) : "-"});
    }
    print_table(table);
}

}  // namespace stmfadm
