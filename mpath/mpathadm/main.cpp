#include <CLI/App.hpp>
#include <CLI/Config.hpp>
#include <CLI/Formatter.hpp>

#include "base/strings/input.hpp"
#include "base/strings/text.hpp"
#include "mpath/mpathadm/commands/attachments.hpp"
#include "mpath/mpathadm/commands/disks.hpp"
#include "mpath/mpathadm/commands/ports.hpp"
#include "mpath/mpathadm/commands/products.hpp"
#include "mpath/mpathadm/commands/reservations.hpp"
#include "mpath/mpathadm/commands/sessions.hpp"
#include "mpath/mpathadm/help_formatter.hpp"
#include "mpath/mpathadm/output/warning.hpp"

namespace mpathadm {
namespace {

using mpath::Verb;

constexpr int usage_status = 2;

// CLI::Range is not used, because it lets "nan" pass.
std::function<std::string(const std::string&)> seconds_up_to(unsigned most) {
    return [most](const std::string& text) {
        const double seconds = std::strtod(text.c_str(), nullptr);
        return seconds >= 0.01 && seconds <= most ? "" : "give seconds from 0.01 to " + std::to_string(most);
    };
}

// This class defines mpathadm's subcommands and options, parses a command line, and runs the subcommand that it names.
class CommandLine {
public:
    CommandLine() {
        app_.formatter(std::make_shared<HelpFormatter>());
        app_.set_version_flag("-V,--version", "mpathadm " TWINSTAR_VERSION);
        app_.add_flag("--json", arguments_.json);
        app_.require_subcommand(0, 1);
        add_attachments();
        add_listings();
        add_changes();
        add_products();
        add_ports();
        add_reservations();
        add_exercise();
    }

    int run(int count, char** words) {
        try {
            app_.parse(count, words);
        } catch (const CLI::Success& request) {
            return app_.exit(request);
        } catch (const CLI::ExtrasError&) {
            return unexpected_argument();
        } catch (const CLI::ParseError& error) {
            return usage_error(error.what());
        }
        if (!action_) return usage_error("give a subcommand");
        const Result<void> outcome = action_(arguments_);
        if (!outcome) warn(outcome.error().message);
        if (std::fflush(stdout) == 0 && std::ferror(stdout) == 0) return outcome ? 0 : 1;
        warn("cannot write to standard output");
        return 1;
    }

private:
    using Action = std::function<Result<void>(const Arguments&)>;

    int usage_error(const std::string& text) const {
        const auto chosen = app_.get_subcommands();
        warn(text + "; see mpathadm " + (chosen.empty() ? "" : chosen[0]->get_name() + " ") + "--help");
        return usage_status;
    }

    int unexpected_argument() const {
        const Strings extras = app_.remaining(true);
        const std::string word = extras.empty() ? "" : extras[0].substr(0, extras[0].find_first_of("=:"));
        std::vector<std::string_view> names;
        for (const CLI::App* command : app_.get_subcommands({})) names.emplace_back(command->get_name());
        const std::string hint = app_.get_subcommands().empty() ? base::suggestion(word, names) : "";
        if (hint.empty()) return usage_error("'" + word + "' is not expected here");
        warn("'" + word + "' is not a subcommand" + hint);
        return usage_status;
    }

    CLI::App& add(const char* name, const char* purpose, const Action& action) {
        return *app_.add_subcommand(name, purpose)->callback([this, action] { action_ = action; });
    }

    CLI::App& add_printing(const char* name, const char* purpose, const Action& action) {
        CLI::App& command = add(name, purpose, action);
        command.add_flag("--json", arguments_.json, "Print JSON.");
        return command;
    }

    CLI::App& add_change(const char* name, const char* purpose, Verb verb, bool of_path = true) {
        CLI::App& command = add(name, purpose, [verb](const Arguments& arguments) { return change(arguments, verb); });
        command.add_option("DISK", arguments_.disk)->required();
        if (of_path) command.add_option("PATH", arguments_.path)->required();
        return command;
    }

    CLI::App& with_port(CLI::App& command) {
        command.add_option("--port", arguments_.port, "Log in as this virtual port, or the one in this file.")
            ->option_text("PORT");
        return command;
    }

    CLI::App& with_second_name(CLI::App& command) {
        command.add_flag("--second-name", arguments_.second_name, "Use the port's second name, beside another host.");
        return command;
    }

    CLI::App& with_sources(CLI::App& command) {
        command.add_option("--source", arguments_.sources, "Connect from this address or interface. May be repeated.")
            ->option_text("SOURCE")
            ->allow_extra_args(false);
        return command;
    }

    // Adds the options and operands of a subcommand that logs in by itself.
    CLI::App& with_sessions(CLI::App& command, const char* operands) {
        with_port(command);
        command.add_option("-o,--set", arguments_.settings, "Change a setting. May be repeated.")
            ->option_text("NAME=VALUE")
            ->allow_extra_args(false);
        command.add_option(operands, arguments_.operands)->required();
        return command;
    }

    void add_attachments() {
        CLI::App& start =
            add_printing("attach", "Serve a disk to QEMU and other NBD clients, through all its paths", attach);
        with_sources(with_second_name(with_port(start)));
        start.add_option("--name", arguments_.name, "By default the port's name and the disk's.")->option_text("NAME");
        start.add_flag("--incoming", arguments_.incoming,
                       "For a guest that moves here: if it was fenced, it stays so.");
        start.add_flag("--all", arguments_.all_disks, "Serve every disk that the port sees, now or later.");
        start.add_option("PORTAL", arguments_.word, "HOST or HOST:PORT, of any one node.")->required();
        start.add_option("DISK", arguments_.disk, "An identifier, a GUID or an alias.");
        CLI::App& stop = add("detach", "Stop serving what was attached", detach);
        stop.add_flag("--force", arguments_.force, "Even if a guest or program is using it.");
        stop.add_option("NAME", arguments_.name)->required();
        add_printing("list-attached", "List what is attached, with its NBD URI", list_attached);
        add("serve", "Run what was attached in the foreground, as its service does", serve)
            .add_option("NAME", arguments_.name)
            ->required();
    }

    void add_listings() {
        with_sessions(with_sources(add_printing(
                          "discover", "List the disks behind these portals, with the URL of each path", discover)),
                      "PORTAL");
        add_printing("list", "List the disks that are in use, or their paths or port groups", list)
            .add_option("WHAT", arguments_.word, "lus, paths or groups.")
            ->check(CLI::IsMember({"lus", "paths", "groups"}));
        with_sessions(add_printing("show", "Show all about a disk that is in use, or the one at these URLs", show),
                      "DISK-OR-URL");
        CLI::App& statistics = add_printing("iostat", "Show what each path has carried", iostat);
        statistics.add_option("--interval", arguments_.interval, "Show each period this long, not the totals.")
            ->option_text("SECONDS")
            ->check(seconds_up_to(1000000));
        statistics.add_option("--count", arguments_.number, "Stop after so many periods.")->option_text("N");
        statistics.add_flag("--reset", arguments_.reset, "Start counting from 0 again, and print nothing.")
            ->excludes("--interval");
        statistics.add_option("DISK", arguments_.disk);
    }

    void add_changes() {
        add_change("enable-path", "Put a path back into use", Verb::enable_path);
        add_change("disable-path", "Take a path out of use", Verb::disable_path)
            .add_flag("--force", arguments_.force, "Even if no other path can carry I/O.");
        add_change("override-path", "Send all I/O down one path, while it works", Verb::override_path);
        add_change("cancel-override", "Go back to the policy", Verb::override_path, false);
        add_change("set-priority", "Give a path a lasting priority from 1 to 100", Verb::set_priority)
            .add_option("PRIORITY", arguments_.number)
            ->required();
        add_change("set-weight", "Give a path a lasting weight from 0 to 255; only the heaviest are used",
                   Verb::set_weight)
            .add_option("WEIGHT", arguments_.number)
            ->required();
        add_change("set-policy", "Choose how I/O is spread over the paths", Verb::set, false)
            .add_option("POLICY", arguments_.word,
                        "balanced, round-robin, minimum-queue, adaptive, priority or single-active.")
            ->required();
        CLI::App& settings = add("set", "Change and save settings of a disk that is in use", set);
        settings.add_option("DISK", arguments_.disk)->required();
        settings.add_option("SETTING", arguments_.settings, "NAME=VALUE.")->required();
        with_sessions(add("failover", "Move a disk to another port group, with SET TARGET PORT GROUPS", failover),
                      "DISK-OR-URL")
            .add_option_function<std::uint16_t>(
                "--group", [this](std::uint16_t group) { arguments_.group = group; },
                "Needed if there is more than one other.")
            ->option_text("N");
    }

    void add_products() {
        const auto with_product = [this](CLI::App& command) -> CLI::App& {
            command.add_option("--product", arguments_.product.product, "By default any.")->option_text("PRODUCT");
            command.add_option("--revision", arguments_.product.revision, "By default any.")->option_text("REVISION");
            command.add_option("VENDOR", arguments_.product.vendor)->required();
            return command;
        };
        with_product(add("set-product", "Give the disks of one array model defaults of their own", set_product))
            .add_option("SETTING", arguments_.settings, "NAME=VALUE.")
            ->required();
        with_product(add("delete-product", "Delete the defaults of an array model", delete_product));
        add_printing("list-products", "List the array models that have defaults", list_products);
    }

    void add_ports() {
        CLI::App& create = add_printing("create-port", "Make a virtual initiator port", create_port);
        const auto field = [&](const std::string& name, const std::string& value, const char* meaning) {
            const auto store = [this, name](const std::string& text) { arguments_.fields[name] = text; };
            create.add_option_function<std::string>("--" + name + (value == "FILE" ? "-file" : ""), store, meaning)
                ->option_text(value);
        };
        field("initiator", "IQN", "By default a new name.");
        field("isid", "HEX", "4 digits, which begin each ISID. By default they follow from PORT.");
        field("chap-user", "NAME", "By default the initiator name.");
        field("chap-secret", "FILE", "One line; - is standard input.");
        field("target-user", "NAME", "For mutual CHAP. By default the target's name.");
        field("target-secret", "FILE", "For mutual CHAP.");
        field("reservation-key", "HEX", "Registered on every path of each disk that the port opens.");
        create.add_option("PORT", arguments_.port)->required();
        CLI::App& remove = add("delete-port", "Delete a virtual initiator port", delete_port);
        remove.add_flag("--force", arguments_.force, "Even if its key is still on a disk.");
        remove.add_option("PORT", arguments_.port)->required();
        add_printing("list-ports", "List the virtual initiator ports", list_ports);
    }

    void add_reservations() {
        const auto add_with_key = [this](const char* name, const char* purpose, const Action& action,
                                         const char* operands) -> CLI::App& {
            return with_sessions(with_second_name(add(name, purpose, action)), operands);
        };
        with_sessions(add_printing("list-reservations", "List a disk's keys and its reservation", list_reservations),
                      "DISK-OR-URL");
        add_with_key("reserve", "Reserve a disk for the ports that have registered a key", reserve, "DISK-OR-URL")
            .add_option("--type", arguments_.word, "write-exclusive, which is the default, or exclusive-access.")
            ->option_text("TYPE")
            ->check(CLI::IsMember({"write-exclusive", "exclusive-access"}));
        CLI::App& fence =
            add_with_key("preempt", "Fence another host, by taking its key off a disk", preempt, "DISK-OR-URL");
        fence.add_option("--key", arguments_.word, "The key to remove.")->option_text("HEX")->required();
        fence.add_flag("--force", arguments_.force, "With URLs, even if this port may have been fenced itself.");
        add_with_key("unregister", "Take a port's key, and a reservation that only it holds, off a disk", unregister,
                     "URL")
            .add_flag("--force", arguments_.force, "Also where another name has registered that key.");
        add_with_key("clear-reservations", "Take every host's key, and the reservation, off a disk", clear_reservations,
                     "URL");
    }

    void add_exercise() {
        CLI::App& command =
            add_printing("exercise", "Read, or write and verify, through all the paths of a disk", exercise);
        command.add_flag("--destroy-data", arguments_.destroy_data,
                         "Write all over the disk. Without this it only reads.");
        command.add_option("--seconds", arguments_.seconds, "How long; 10 by default.")
            ->option_text("N")
            ->check(seconds_up_to(1000000000));
        command.add_option("--depth", arguments_.depth, "Commands at once; 8 by default.")
            ->option_text("N")
            ->check(CLI::Range(1, 1024));
        command.add_option("--io-size", arguments_.io_size, "Of each command; 4K by default.")->option_text("SIZE");
        command.add_flag("--allow-missing-paths", arguments_.allow_missing_paths, "Start even if some paths are down.");
        with_sessions(with_second_name(command), "URL");
    }

    CLI::App app_;
    Arguments arguments_;
    Action action_;
};

}  // namespace

}  // namespace mpathadm

int main(int count, char** words) {
    try {
        return mpathadm::CommandLine().run(count, words);
    } catch (const std::exception& error) {
        mpathadm::warn(error.what());
        return 1;
    }
}
