#include <nlohmann/json.hpp>
#include <set>

#include "base/strings/input.hpp"
#include "base/strings/text.hpp"
#include "stmfadm/cli/disk_names.hpp"
#include "stmfadm/cli/output.hpp"
#include "stmfadm/commands/commands.hpp"

namespace stmfadm {
namespace {

constexpr std::size_t line_columns = 100;

// Prints the text from that column on. It starts further left if it must, and goes on in the next line if that is too
// little.
void print_from_column(std::size_t column, std::string_view text) {
    constexpr std::size_t least_indent = 2;
    const std::size_t indent = text.size() < line_columns - least_indent ? std::min(column, line_columns - text.size())
                                                                         : std::min(column, least_indent);
    while (!text.empty()) {
        std::size_t length = std::min(text.size(), line_columns - indent);
        while (length < text.size() && (text[length] & 0xC0) == 0x80) --length;
        fmt::print("{:{}}{}\n", "", indent, text.substr(0, length));
        text.remove_prefix(length);
    }
}

std::vector<std::string> host_cells(const Json& disk) {
    std::set<std::string> others = disk.at("logged_in");
    std::vector<std::string> cells;
    for (const Json& access : disk.at("hosts")) {
        const std::string host = access.at("host");
        std::vector<std::string> states;
        if (access.at("read_only") == true) states.emplace_back("read-only");
        if (others.erase(host) != 0) states.emplace_back("logged in");
        cells.push_back((host == "*" ? "all" : base::printable(host)) +
                        (states.empty() ? "" : " (" + joined(states, ", ") + ")"));
    }
    for (const std::string& host : others) cells.push_back(base::printable(host) + " (logged in)");
    if (cells.empty()) cells.emplace_back("none");
    return cells;
}

std::vector<std::string> disk_notes(const Json& disk) {
    std::vector<std::string> notes;
    if (const Json& bytes = disk.at("could_grow_to_bytes"); !bytes.is_null()) {
        notes.push_back(fmt::format("its store has grown to {}; to use that, run modify-lu -s {}",
                                    base::size_text(bytes), bytes.dump()));
    }
    if (disk.at("nearly_full") == true)
        notes.push_back(
            fmt::format("its storage is nearly full, with {} free", base::size_text(disk.at("free_bytes"))));
    const Json& properties = disk.at("properties");
    if (properties.at("max-iops") != "none")
        notes.push_back(fmt::format("it is limited to {} commands a second", text(properties, "max-iops")));
    if (const auto bytes = base::parse_number(text(properties, "max-bandwidth")))
        notes.push_back(fmt::format("it is limited to {} a second", base::size_text(*bytes)));
    if (!disk.at("activity").is_null()) notes.push_back("it is " + text(disk, "activity"));
    if (!disk.at("reservation").is_null()) notes.push_back("it is " + reservation_text(disk.at("reservation")));
    if (disk.at("online") == false) notes.emplace_back("it is offline here");
    if (!text(disk, "problem").empty()) notes.emplace_back("it has a problem; see 'stmfadm status'");
    return notes;
}

// No name is cut short, since it may have to be typed. One that is too long for its column gets a line of its own.
void print_disks(const Json& disks) {
    constexpr std::size_t most_name_columns = 32;
    std::size_t width = 4;
    for (const Json& disk : disks) {
        if (text(disk, "name").size() <= most_name_columns) width = std::max(width, text(disk, "name").size());
    }
    const auto row = [&](std::string_view name, std::string_view size, std::string_view used, std::string_view owner) {
        return fmt::format("{:<{}}  {:>7}  {:>7}  {:<6}  ", name, width, size, used, owner);
    };
    fmt::print("{}HOSTS\n", row("DISK", "SIZE", "USED", "OWNER"));
    for (const Json& disk : disks) {
        std::string name = text(disk, "name");
        if (name.size() > width) print_from_column(0, std::exchange(name, ""));
        const Json& used = disk.at("used_bytes");
        const std::string start =
            row(name, base::size_text(disk.at("size_bytes")), used.is_null() ? "-" : base::size_text(used),
                disk.at("owner").is_null() ? "-" : "node " + text(disk, "owner"));
        const std::vector<std::string> hosts = host_cells(disk);
        const bool first_fits = start.size() + hosts.front().size() <= line_columns;
        fmt::print("{}\n", first_fits ? start + hosts.front() : start.substr(0, start.find_last_not_of(' ') + 1));
        for (std::size_t i = first_fits ? 1 : 0; i < hosts.size(); ++i) print_from_column(start.size(), hosts[i]);
        for (const std::string& note : disk_notes(disk)) print_from_column(2, "note: " + note);
    }
}

}  // namespace

int list_disk(Invocation& invocation) {
    Json params = Json::object();
    for (const std::string& operand : invocation.operands) params["guids"].push_back(disk_operand(invocation, operand));
    Json disks = invocation.call("disk.list", params);
    std::stable_sort(disks.begin(), disks.end(),
                     [](const Json& one, const Json& other) { return one.at("name") < other.at("name"); });
    if (invocation.has("json") || disks.empty())
        return report(invocation, disks, "No disks; 'stmfadm share -s SIZE FILE' makes one.");
    print_disks(disks);
    return 0;
}

int unshare(Invocation& invocation) {
    const Json disk = invocation.call(
        "unshare", {{"guid", disk_operand(invocation, invocation.operands[0])}, {"force", invocation.has("force")}});
    return report(
        invocation, disk,
        fmt::format("Unshared {}. Its data is kept, and share brings it back as the same disk.", text(disk, "path")));
}

}  // namespace stmfadm
