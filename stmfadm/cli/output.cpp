#include "stmfadm/cli/output.hpp"

#include <array>
#include <ctime>
#include <nlohmann/json.hpp>

#include "base/strings/text.hpp"

namespace stmfadm {

std::string text(const Json& object, const char* member, std::string_view otherwise) {
    const Json& value = object.at(member);
    if (value.is_null() || (value.is_string() && value.get<std::string>().empty())) return std::string(otherwise);
    return value.is_string() ? base::printable(value.get<std::string>()) : value.dump();
}

std::string joined(const std::vector<std::string>& parts, std::string_view separator) {
    std::string all;
    for (const std::string& part : parts) all += fmt::format("{}{}", &part == parts.data() ? "" : separator, part);
    return all;
}

std::string local_time(std::uint64_t unix_seconds) {
    const auto time = static_cast<std::time_t>(unix_seconds);
    std::tm parts{};
    std::array<char, 32> text{};
    if (::localtime_r(&time, &parts) == nullptr) return "-";
    return {text.data(), std::strftime(text.data(), text.size(), "%Y-%m-%dT%H:%M:%S", &parts)};
}

void print_json(const Json& json) { fmt::print("{}\n", json.dump(2)); }

int report(const Invocation& invocation, const Json& answer, const std::string& words) {
    invocation.has("json") ? print_json(answer) : fmt::print("{}\n", words);
    return 0;
}

void print_table(const std::vector<std::vector<std::string>>& rows) {
    std::vector<std::size_t> widths(rows.front().size());
    for (const auto& row : rows) {
        for (std::size_t i = 0; i < row.size(); ++i) widths[i] = std::max(widths[i], row[i].size());
    }
    for (const auto& row : rows) {
        for (std::size_t i = 0; i + 1 < row.size(); ++i) fmt::print("{:<{}}  ", row[i], widths[i]);
        fmt::print("{}\n", row.back());
    }
}

int list_rows(Invocation& invocation, const Json& all, const char* member, std::string (*canonical)(const std::string&),
              const std::function<void(const Json&)>& print) {
    Json chosen = invocation.operands.empty() ? all : Json::array();
    const int failures = invocation.for_each_operand([&](const std::string& operand) {
        const std::string name = canonical(operand);
        const auto named = [&](const Json& row) { return canonical(row.at(member).get<std::string>()) == name; };
        const auto found = std::find_if(all.begin(), all.end(), named);
        if (found == all.end()) fail(base::Errc::not_found, "{}: not found", operand);
        chosen.push_back(*found);
    });
    if (invocation.has("json")) {
        print_json(chosen);
    } else {
        for (const Json& row : chosen) print(row);
    }
    return failures == 0 ? 0 : 1;
}

}  // namespace stmfadm
