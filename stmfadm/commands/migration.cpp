#include "base/strings/text.hpp"
#include "migrate/local_machine.hpp"
#include "migrate/plan.hpp"
#include "migrate/read.hpp"
#include "stmfadm/cli/input.hpp"
#include "stmfadm/cli/output.hpp"
#include "stmfadm/commands/commands.hpp"

namespace stmfadm {
namespace {

// A dry run does without the daemon, which cannot listen while the old target has the port.
std::optional<migrate::Node> describe_node(Invocation& invocation) {
    try {
        const Json state = invocation.call("state.get");
        return migrate::Node{invocation.call("config.export"), invocation.call("portal_group.list"),
                             must(base::Endpoint::parse(text(state, "default_portal"))), state.at("alua")};
    } catch (const Failure& failure) {
        if (failure.error.code == base::Errc::service_not_found && invocation.has("dry-run")) return std::nullopt;
        throw;
    }
}

// stmfd would serve a store that it may not write as read-only, and hosts that have it mounted would get errors.
void check_daemon_can_write(Invocation& invocation, const migrate::Node& node, migrate::Plan& plan) {
    const Json& served = node.config.at("lus");
    for (const Json& disk : plan.disks) {
        const auto is_this = [&](const Json& lu) { return lu.at("path") == disk.at("path"); };
        if (disk.at("read_only") == true || std::any_of(served.begin(), served.end(), is_this)) continue;
        const Json store = invocation.call("store.inspect", {{"path", disk.at("path")}}).at("store");
        if (store.is_null() || text(store, "why_read_only").empty()) continue;
        plan.obstacles.push_back(
            fmt::format("stmfd cannot write to {}: {}", text(disk, "path"), text(store, "why_read_only")));
    }
}

// Changing a target that exists could widen its access. So one may exist only if the whole migration has been done.
void check_targets_are_new(const migrate::Node& node, const migrate::Plan& plan, const Json& changes) {
    for (const Json& present : changes.empty() ? Json::array() : node.config.at("targets")) {
        for (const Json& target : plan.targets) {
            if (target.at("name") != present.at("name")) continue;
            fail(base::Errc::exists,
                 "target {} exists already, and is not as the file says; delete it, or take it out of the file",
                 text(target, "name"));
        }
    }
}

void print_list(std::string_view heading, const std::vector<std::string>& lines) {
    if (!lines.empty()) fmt::print("\n{}\n", heading);
    for (const std::string& line : lines) fmt::print("  - {}\n", base::printable(line));
}

void print_plan(const migrate::Plan& plan) {
    std::vector<std::vector<std::string>> disks{{"DISK", "WWID", "CACHE", "FILE"}};
    for (const Json& disk : plan.disks)
        disks.push_back({text(disk, "name"), text(disk, "wwid"), disk.at("write_cache") == true ? "on" : "off",
                         text(disk, "path")});
    if (!plan.disks.empty()) print_table(disks);
    for (const Json& target : plan.targets) {
        fmt::print("\nTarget {}\n    Portals:  {}\n", text(target, "name"), joined(target.at("portals"), " "));
        if (!target.at("allow").empty())
            fmt::print("    Allow:    {}\n", base::printable(joined(target.at("allow"), " ")));
        if (target.at("accounts") != 0)
            fmt::print("    CHAP:     {} account{}\n", text(target, "accounts"), target.at("accounts") == 1 ? "" : "s");
        for (const Json& lun : target.at("luns")) {
            fmt::print("    LUN {:<5} {} for {}{}\n", text(lun, "lun") + ":", text(lun, "disk"),
                       lun.at("hosts") == "*" ? "any host" : text(lun, "hosts"),
                       lun.at("read_only") == true ? ", read-only" : "");
        }
    }
    print_list("Not carried over, or to check:", plan.notes);
    print_list("Before it can be done:", plan.obstacles);
}

}  // namespace

int migrate_from(Invocation& invocation) {
    if (invocation.is_remote())
        fail(base::Errc::invalid_argument,
             "migrate looks at the old target's devices; run it on the node itself, without --url");
    const std::string path = absolute_path(invocation.operands[0]);
    const bool is_dry_run = invocation.has("dry-run");
    const migrate::LocalMachine machine;
    const migrate::Setup setup = must(migrate::read_setup(path, must(machine.read_file(path)), machine));
    const std::optional<migrate::Node> node = describe_node(invocation);
    migrate::Plan plan;
    Json changes;
    try {
        plan = must(migrate::make_plan(setup, node.value_or(migrate::Node()), machine));
        if (node && plan.obstacles.empty()) check_daemon_can_write(invocation, *node, plan);
        if (node) changes = invocation.call("config.apply", {{"config", plan.config}, {"dry_run", true}}).at("changes");
        if (node) check_targets_are_new(*node, plan, changes);
        if (!is_dry_run && !plan.obstacles.empty()) fail(base::Errc::busy, "{}", joined(plan.obstacles, "; "));
        if (!is_dry_run && plan.disks.empty() && plan.targets.empty())
            fail(base::Errc::not_found, "it has no disk or target that can be carried over; see --dry-run");
        if (!is_dry_run) changes = invocation.call("config.apply", {{"config", plan.config}}).at("changes");
    } catch (const Failure& failure) {
        if (failure.error.code == base::Errc::service_not_found) throw;
        fail(failure.error.code, "{}: {}", path, failure.what());
    }
    if (!node) plan.obstacles.emplace_back("start stmfd; it has not checked this plan");

    if (!invocation.has("json")) print_plan(plan);
    const Json answer{{"source", setup.source},  {"dry_run", is_dry_run}, {"disks", plan.disks},
                      {"targets", plan.targets}, {"notes", plan.notes},   {"obstacles", plan.obstacles},
                      {"changes", changes}};
    const bool changes_nothing = node && changes.empty();
    return report(invocation, answer,
                  changes_nothing ? "\nNothing to change."
                  : is_dry_run    ? "\nThis was a dry run, and nothing has been changed."
                                  : fmt::format("\nMigrated from {}. Keep it from starting again.", setup.source));
}

}  // namespace stmfadm
