#pragma once

#include "stmfadm/cli/command_line.hpp"

namespace stmfadm {

// Returns a member of the daemon's answer in a form that is safe to print, or `otherwise` if it is empty or null.
std::string text(const Json& object, const char* member, std::string_view otherwise = "");
std::string joined(const std::vector<std::string>& parts, std::string_view separator);
// Returns the time in the local zone as one word, such as 2026-01-31T14:05:09.
std::string local_time(std::uint64_t unix_seconds);

void print_json(const Json& json);
// Prints the answer with --json, and otherwise `words`. Returns the exit status of a success.
int report(const Invocation& invocation, const Json& answer, const std::string& words);
// Prints a table whose columns are as wide as their widest cells. The first row is the heading.
void print_table(const std::vector<std::vector<std::string>>& rows);

// Lists the rows of `all` whose `member` is named by an operand, or every row if there is no operand. Rows go through
// `print`, or are printed as JSON with --json. Returns the exit status, which is 1 if an operand is "not found".
int list_rows(Invocation& invocation, const Json& all, const char* member, std::string (*canonical)(const std::string&),
              const std::function<void(const Json&)>& print);

}  // namespace stmfadm
