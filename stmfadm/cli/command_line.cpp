#include "stmfadm/cli/command_line.hpp"

#include <getopt.h>

#include <algorithm>
#include <cstdio>

#include "base/strings/input.hpp"
#include "base/strings/text.hpp"

namespace stmfadm {
namespace {

constexpr int first_long_code = 256;
constexpr Option state_dir_option{0, "state-dir", "DIR"};
constexpr std::array<Option, 3> remote_options{
    {{0, "url", "URL"}, {0, "token-file", "FILE"}, {0, "fingerprint", "SHA256"}}};

// Whether the word is --NAME or --NAME=VALUE, with the name in full.
bool spells_out(std::string_view word, const Option& option) {
    return word.substr(0, word.find('=')) == fmt::format("--{}", option.name);
}

std::string spelling(const Option& option, bool with_long_name) {
    std::string text = option.letter != 0 ? std::string{'-', option.letter} : "";
    if (text.empty() || with_long_name) text += fmt::format("{}--{}", text.empty() ? "" : "|", option.name);
    if (option.argument != nullptr) text += fmt::format(" {}", option.argument);
    return option.required ? text : "[" + text + "]";
}

void print_usage(std::FILE* to, const Tool& tool, const Subcommand& subcommand) {
    fmt::print(to, "Usage: {} {}", tool.name, subcommand.name);
    for (const Option& option : subcommand.options) fmt::print(to, " {}", spelling(option, true));
    fmt::print(to, "{}{}\n{}\n", subcommand.operands.empty() ? "" : " ", subcommand.operands, subcommand.summary);
}

void print_usage(std::FILE* to, const Tool& tool) {
    fmt::print(to, "Usage: {} [--state-dir DIR] SUBCOMMAND [OPTION...] [OPERAND...]\n\n", tool.name);
    for (const Subcommand& subcommand : tool.subcommands) {
        fmt::print(to, "  {:<18}{}\n", subcommand.name, subcommand.summary.substr(0, subcommand.summary.find('\n')));
    }
    fmt::print(
        to,
        "\n'{} SUBCOMMAND --help' shows its options. stmfd is found in $STMF_STATE_DIR, then /var/lib/stmf.\n"
        "For another machine's, give --url URL --token-file FILE [--fingerprint SHA256] before the subcommand.\n",
        tool.name);
}

bool asks_for_help(const Tool& tool, std::string_view word) {
    return word == "-?" || word == "--help" || (tool.like_itadm && word == "-h");
}

// Returns false if help was asked for.
bool read_options(const Tool& tool, std::vector<Option> known, int argc, char** argv, Invocation& invocation) {
    known.push_back(state_dir_option);
    // These count only in full, or they would make an abbreviation such as --f for --force ambiguous.
    for (const Option& option : remote_options) {
        if (std::any_of(argv, argv + argc, [&](const char* word) { return spells_out(word, option); }))
            known.push_back(option);
    }
    // The leading '-' makes getopt_long return operands in their place, whatever POSIXLY_CORRECT says.
    std::string letters = "-:";
    std::vector<option> long_options;
    std::vector<std::string_view> names;
    for (const Option& each : known) {
        if (each.letter != 0) letters += fmt::format("{}{}", each.letter, each.argument != nullptr ? ":" : "");
        long_options.push_back({each.name, each.argument != nullptr ? required_argument : no_argument, nullptr,
                                first_long_code + static_cast<int>(names.size())});
        names.emplace_back(each.name);
    }
    long_options.push_back({});

    for (int at = 1, code = 0; (code = ::getopt_long(argc, argv, letters.c_str(), long_options.data(), nullptr)) != -1;
         at = optind) {
        const std::string_view word = argv[at];
        if (code == '?' && asks_for_help(tool, word)) return false;
        if (code == ':') throw UsageError(fmt::format("'{}': option requires an argument", word));
        if (code == '?' && !word.starts_with("--")) throw UsageError(fmt::format("'-{:c}': invalid option", optopt));
        if (code == '?') {
            const std::string_view name = word.substr(0, word.find('='));
            std::vector<std::string> spelt;
            spelt.reserve(names.size());
            for (const std::string_view known : names) spelt.push_back(fmt::format("--{}", known));
            throw UsageError(
                fmt::format("'{}': invalid option{}", name, base::suggestion(name, {spelt.begin(), spelt.end()})));
        }
        if (code == 1) {
            invocation.operands.emplace_back(optarg);
            continue;
        }
        const auto given = code >= first_long_code ? known.begin() + (code - first_long_code)
                                                   : std::find_if(known.begin(), known.end(),
                                                                  [&](auto& one) { return one.letter == code; });
        invocation.options.emplace(given->name, optarg != nullptr ? optarg : "");
    }
    invocation.operands.insert(invocation.operands.end(), argv + optind, argv + argc);
    return true;
}

void check_arguments(const Subcommand& subcommand, const Invocation& invocation) {
    for (const Option& option : subcommand.options) {
        if (!option.required || invocation.has(option.name)) continue;
        if (invocation.options.empty() && option.letter != 0) throw UsageError("at least one option required");
        throw UsageError(fmt::format("{} requires {}", subcommand.name, spelling(option, false)));
    }
    const std::string_view shape = subcommand.operands;
    const std::size_t count = invocation.operands.size();
    if (shape.empty() && count > 0) throw UsageError(fmt::format("{} takes no operand", subcommand.name));
    if (!shape.empty() && !shape.starts_with('[') && count == 0) {
        throw UsageError(fmt::format("{} requires an operand", subcommand.name));
    }
    const auto most = static_cast<std::size_t>(1 + std::count(shape.begin(), shape.end(), ' '));
    if (!shape.empty() && shape.find('[') == std::string_view::npos && count < most) {
        throw UsageError(fmt::format("{} requires {}", subcommand.name, shape));
    }
    if (shape.find("...") == std::string_view::npos && count > most) {
        throw UsageError(fmt::format("{} accepts only {}", subcommand.name, most == 1 ? "a single operand" : shape));
    }
}

void check_text(int argc, char** argv) {
    for (int i = 1; i < argc; ++i) {
        if (base::is_utf8(argv[i])) continue;
        std::string shown;
        for (const std::uint8_t byte : base::bytes_of(argv[i])) {
            shown += byte < 0x80 ? std::string(1, static_cast<char>(byte)) : fmt::format("\\x{:02x}", byte);
        }
        fail(base::Errc::invalid_argument, "'{}' is not valid UTF-8; rename it, or give a symbolic link to it", shown);
    }
}

int run_subcommand(const Tool& tool, const Subcommand& subcommand, int argc, char** argv, Invocation& invocation) {
    invocation.subcommand = subcommand.name;
    try {
        if (!read_options(tool, subcommand.options, argc, argv, invocation)) {
            print_usage(stdout, tool, subcommand);
            return 0;
        }
        check_arguments(subcommand, invocation);
        check_text(argc, argv);
        return subcommand.run(invocation);
    } catch (const UsageError& error) {
        std::FILE* to = tool.like_itadm ? stderr : stdout;
        fmt::print(to, "{}: {}\n", tool.name, base::printable(error.what()));
        print_usage(to, tool, subcommand);
    } catch (const Failure& failure) {
        if (tool.report != nullptr) return tool.report(invocation, failure.error);
        invocation.print_error(failure.what());
    } catch (const std::exception& error) {
        invocation.print_error(error.what());
    }
    return 1;
}

// Reads the options that say where the daemon is, and returns the place of the word after them.
int read_leading_options(int argc, char** argv, Invocation& invocation) {
    std::vector<Option> known(remote_options.begin(), remote_options.end());
    known.push_back(state_dir_option);
    int at = 1;
    while (at < argc) {
        const std::string_view word = argv[at];
        const auto option = std::ranges::find_if(known, [&](const Option& one) { return spells_out(word, one); });
        const std::size_t equals = word.find('=');
        const bool has_value = equals != std::string_view::npos;
        if (option == known.end() || (!has_value && at + 1 == argc)) break;
        invocation.options.emplace(option->name, has_value ? word.substr(equals + 1) : argv[at + 1]);
        at += has_value ? 1 : 2;
    }
    return at;
}

int dispatch(const Tool& tool, int argc, char** argv, Invocation& invocation) {
    const int at = read_leading_options(argc, argv, invocation);
    const std::string_view word = at < argc ? argv[at] : "";
    if (word == "-V" || word == "--version") {
        fmt::print("{}: Version 1.0\n", tool.name);
        return 0;
    }
    if (asks_for_help(tool, word) || word == "help") {
        print_usage(stdout, tool);
        return 0;
    }
    std::vector<std::string_view> names;
    for (const Subcommand& subcommand : tool.subcommands) {
        if (subcommand.name == word) return run_subcommand(tool, subcommand, argc - at, argv + at, invocation);
        names.push_back(subcommand.name);
    }
    std::FILE* to = tool.like_itadm ? stderr : stdout;
    if (at < argc) fmt::print(to, "{}: invalid subcommand\n", tool.name);
    print_usage(to, tool);
    if (at < argc)
        invocation.print_error(fmt::format("'{}' is not a subcommand{}", word, base::suggestion(word, names)));
    return 1;
}

}  // namespace

int run_tool(const Tool& tool, int argc, char** argv) {
    Invocation invocation;
    invocation.tool = tool.name;
    const int status = dispatch(tool, argc, argv, invocation);
    if (std::fflush(stdout) == 0) return status;
    invocation.print_error("cannot write the output: " + base::describe_errno(errno));
    return 1;
}

}  // namespace stmfadm
