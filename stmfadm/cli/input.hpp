#pragma once

#include "stmfadm/cli/command_line.hpp"

// These functions read the tools' input from operands, files and the terminal. Each throws a Failure for bad input.
namespace stmfadm {

// Makes a path absolute. One that is absolute already stays as typed, and symbolic links are not resolved.
std::string absolute_path(const std::string& typed);
// Checks a GUID, and returns it in upper case.
std::string guid_operand(const std::string& typed);
bool has_name_prefix(const std::string& typed);
// Warns of a name with no iqn., eui. or similar prefix. A host may log in under any name, but such a name is more
// likely its host name or address.
void warn_of_odd_name(const Invocation& invocation, const std::string& typed);
std::uint64_t number_in(const std::string& typed, std::string_view what, std::uint64_t least, std::uint64_t most);

// Returns the lines of a text file, however an editor saved it. The path "-" means standard input.
std::vector<std::string> read_lines(const std::string& path);
// Returns the first operand, or what is on standard input if there is none, or if it is "-".
std::string token_operand(const Invocation& invocation);
// Returns the one token in the file. Blank lines, and lines that start with #, are left out.
std::string read_token_file(const std::string& path);
// Reads the secret from --chap-secret-file, or prompts for it if --chap-secret was given.
// `kind` is "chap" or "mutual". With --short-secret, one of under 12 bytes gets a warning instead of an error.
std::optional<std::string> chap_secret(const Invocation& invocation, const std::string& kind = "chap");
std::string prompt_for_secret(const Invocation& invocation, const std::string& kind = "chap");

// Collects every -p name=value option, and the size option, as the daemon's properties.
Json lu_properties(const Invocation& invocation);
// Finds one of those properties. Their names are compared without regard to case.
std::optional<std::string> property(const Json& properties, std::string_view name);

}  // namespace stmfadm
