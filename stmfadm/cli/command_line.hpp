#pragma once

#include <fmt/core.h>

#include <map>
#include <nlohmann/json_fwd.hpp>
#include <vector>

#include "libstmf/client.hpp"
#include "stmfadm/remote/web_client.hpp"

// All four tools take COMSTAR's form of command line: TOOL SUBCOMMAND [OPTION...] [OPERAND...]
namespace stmfadm {

using Json = nlohmann::json;

// Throwing a Failure ends a subcommand. The tool prints the error, and chooses the exit status.
struct Failure : std::exception {
    explicit Failure(base::Error reason) : error(std::move(reason)) {}
    const char* what() const noexcept override { return error.message.c_str(); }

    base::Error error;
};

// A UsageError is a Failure for a malformed command line. The tool prints the usage after the error.
struct UsageError : Failure {
    explicit UsageError(std::string message) : Failure({base::Errc::invalid_argument, std::move(message)}) {}
};

template <class... Args>
[[noreturn]] void fail(base::Errc code, fmt::format_string<Args...> format, Args&&... args) {
    throw Failure({code, fmt::format(format, std::forward<Args>(args)...)});
}

template <class T>
T must(base::Result<T> result) {
    if (!result) throw Failure(result.error());
    if constexpr (!std::is_void_v<T>) return std::move(*result);
}

// An Invocation is one run of a subcommand: its options, its operands, and its connection to the daemon. Options are
// looked up by their long names.
class Invocation {
public:
    bool has(const std::string& option) const { return options.contains(option); }
    std::optional<std::string> value(const std::string& option) const;  // If the option is repeated, the last one wins.
    std::vector<std::string> values(const std::string& option) const;

    // Calls an admin method of the daemon, and throws a Failure if that fails.
    Json call(std::string_view method, const Json& params);
    Json call(std::string_view method);
    // Whether the daemon is reached through a stmfweb, and so may be on another machine.
    bool is_remote() const;
    // Returns an address of the daemon's machine that a host might reach, or 127.0.0.1 if there is none.
    std::string node_address() const;
    // Runs `work` for each operand, printing any failure and going on. Returns the number of failures, for use as the
    // exit status.
    int for_each_operand(const std::function<void(const std::string&)>& work);
    // Prints one line on standard error, after the tool's name.
    void print_error(std::string_view message) const;

    std::string_view tool;
    std::string_view subcommand;
    std::multimap<std::string, std::string> options;
    std::vector<std::string> operands;

private:
    void connect();

    // The first call sets one of these.
    std::optional<libstmf::Client> client_;
    std::optional<WebClient> web_client_;
};

// An Option describes one option that a subcommand accepts.
struct Option {
    char letter;  // This is 0 if the option has only a long name.
    const char* name;
    const char* argument = nullptr;
    bool required = false;
};

// A Subcommand describes one subcommand of a tool, for both parsing and help.
struct Subcommand {
    std::string_view name;
    int (*run)(Invocation&);
    std::vector<Option> options;
    // This is how the usage shows the operands, and it also decides how many there may be: "", "GUID", "[GUID]",
    // "GUID..." or "[GUID...]".
    std::string_view operands;
    std::string_view summary;
};

// A Tool describes one program, such as stmfadm or itadm.
struct Tool {
    std::string_view name;
    std::vector<Subcommand> subcommands;
    // This prints a failure and returns the exit status. If it is null, the tool prints the error and exits with 1.
    int (*report)(const Invocation&, const base::Error&) = nullptr;
    bool like_itadm = false;  // As in itadm, -h also asks for help, and usage errors go to standard error.
};

int run_tool(const Tool& tool, int argc, char** argv);

}  // namespace stmfadm
