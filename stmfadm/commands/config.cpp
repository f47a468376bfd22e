#include <nlohmann/json.hpp>

#include "base/text.hpp"
#include "stmfadm/cli/input.hpp"
#include "stmfadm/cli/output.hpp"
#include "stmfadm/commands/commands.hpp"

namespace stmfadm {
namespace {

constexpr int max_depth = 12;

// The parser's own message would quote the text, which may hold a secret.
Json read_json(const std::string& path) {
    const std::string content = joined(read_lines(path), "\n");
    try {
        return Json::parse(content, [&](int depth, Json::parse_event_t, const Json&) {
            if (depth > max_depth) fail(base::Errc::invalid_argument, "{}: nested too deeply to be an export", path);
            return true;
        });
    } catch (const Json::parse_error& error) {
        const std::string_view read = std::string_view(content).substr(0, error.byte - 1);
        fail(base::Errc::invalid_argument, "{}, line {}: not JSON; start from what 'stmfadm export' prints", path,
             1 + std::count(read.begin(), read.end(), '\n'));
    }
}

}  // namespace

int export_config(Command& command) {
    print_json(command.call("config.export"));
    return 0;
}

int apply_config(Command& command) {
    const std::string& path = command.operands[0];
    const Json params{
        {"config", read_json(path)}, {"dry_run", command.has("dry-run")}, {"prune", command.has("prune")}};
    Json changes;
    try {
        changes = command.call("config.apply", params).at("changes");
    } catch (const Failure& failure) {
        if (failure.error.code == base::Errc::service_not_found) throw;
        fail(failure.error.code, "{}: {}", path == "-" ? "standard input" : path, failure.what());
    }
    for (const Json& change : changes) fmt::print("{}\n", base::printable(change.get<std::string>()));
    if (changes.empty()) fmt::print("Nothing to change.\n");
    return 0;
}

}  // namespace stmfadm
