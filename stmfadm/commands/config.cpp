#include <nlohmann/json.hpp>

#include "base/strings/text.hpp"
#include "stmfadm/cli/input.hpp"
#include "stmfadm/cli/output.hpp"
#include "stmfadm/commands/commands.hpp"
#include "stmfadm/commands/warnings.hpp"

namespace stmfadm {
namespace {

constexpr int max_depth = 12;

auto line_at(std::string_view content, std::size_t at) {
    const std::string_view before = content.substr(0, at);
    return 1 + std::count(before.begin(), before.end(), '\n');
}

[[noreturn]] void fail_at(const std::string& source, std::string_view content, std::size_t at, std::string_view why) {
    fail(base::Errc::invalid_argument, "{}, line {}: {}", source, line_at(content, at), why);
}

// Replaces comments with blanks, so that line numbers do not change. The JSON parser could skip two of the three kinds
// of comment itself, but would not say what came before a mistake.
std::string without_comments(std::string content, const std::string& source) {
    bool in_string = false;
    for (std::size_t at = 0; at < content.size(); ++at) {
        const std::string_view rest = std::string_view(content).substr(at);
        std::size_t end = at;
        if (rest[0] == '"') {
            in_string = !in_string;
        } else if (in_string) {
            if (rest[0] == '\\') ++at;
        } else if (rest.starts_with("//") || rest.starts_with('#')) {
            end = std::min(content.find('\n', at), content.size());
        } else if (rest.starts_with("/*")) {
            end = content.find("*/", at + 2);
            if (end == std::string::npos) fail_at(source, content, at, "this comment never ends; close it with */");
            end += 2;
        }
        for (std::size_t inside = at; inside < end; ++inside) {
            if (content[inside] != '\n') content[inside] = ' ';
        }
    }
    return content;
}

// Parse errors are reworded here, because the parser's own message would quote the text, which may hold a secret.
Json read_json(const std::string& path) {
    const std::string source = path == "-" ? "standard input" : path;
    const std::string content = without_comments(joined(read_lines(path), "\n"), source);
    try {
        return Json::parse(content, [&](int depth, Json::parse_event_t, const Json&) {
            if (depth > max_depth) fail(base::Errc::invalid_argument, "{}: nested too deeply to be an export", source);
            return true;
        });
    } catch (const Json::parse_error& error) {
        const std::size_t at = error.byte - 1;
        if (at > 0 && at < content.size() && (content[at] == '}' || content[at] == ']')) {
            const std::size_t last = content.find_last_not_of(" \t\r\n", at - 1);
            if (last != std::string::npos && content[last] == ',') {
                fail_at(source, content, at,
                        fmt::format("JSON allows no trailing comma before '{}'; take out the comma on line {}",
                                    content[at], line_at(content, last)));
            }
        }
        fail_at(source, content, at, "not JSON; start from what 'stmfadm export' prints");
    } catch (const Json::out_of_range&) {
        fail(base::Errc::invalid_argument, "{}: a number in it is too large; correct it", source);
    }
}

// Malformed entries are skipped here, because the daemon reports them.
void check_new_stores(Invocation& invocation, const Json& config) {
    if (!config.is_object()) return;
    for (const Json& lu : config.value("lus", Json::array())) {
        if (!lu.contains("path") || !lu.at("path").is_string()) continue;
        check_new_store(invocation, lu.at("path"), lu.value("properties", Json::object()), WarningMode::warn);
    }
}

}  // namespace

int export_config(Invocation& invocation) {
    print_json(invocation.call("config.export"));
    return 0;
}

int apply_config(Invocation& invocation) {
    const std::string& path = invocation.operands[0];
    Json params{
        {"config", read_json(path)}, {"dry_run", invocation.has("dry-run")}, {"prune", invocation.has("prune")}};
    if (invocation.has("create-missing")) params["create_missing"] = true;
    check_new_stores(invocation, params.at("config"));
    Json changes;
    try {
        changes = invocation.call("config.apply", params).at("changes");
    } catch (const Failure& failure) {
        if (failure.error.code == base::Errc::service_not_found) throw;
        fail(failure.error.code, "{}: {}", path == "-" ? "standard input" : path, failure.what());
    }
    if (invocation.has("json")) return report(invocation, {{"changes", changes}}, "");
    for (const Json& change : changes) fmt::print("{}\n", base::printable(change.get<std::string>()));
    if (changes.empty()) fmt::print("Nothing to change.\n");
    return 0;
}

}  // namespace stmfadm
