#pragma once

#include "migrate/machine.hpp"
#include "migrate/readers/statement.hpp"
#include "migrate/setup.hpp"

// There is one reader for each format, in a file of its name. Each throws a BadFile.
namespace migrate {

Setup read_lio(const SourceFile& file, const Machine& machine);
Setup read_tgt(const SourceFile& file, const Machine& machine);
Setup read_scst(const SourceFile& file, const Machine& machine);
Setup read_ctld(const SourceFile& file, const Machine& machine);

// These give the syntax of the three that are not JSON.
Statement parse_tgt(const SourceFile& file, const Machine& machine, Setup& setup);
Statement parse_scst(const SourceFile& file);
Statement parse_ctld(const SourceFile& file);

// The rest is shared by the readers, and is in values.cpp.

// Returns the text cut or padded to that length.
std::string fixed_width(std::string_view text, std::size_t bytes, char padding);
scsi::Designator text_designator(scsi::Designator::Type type, std::string_view text);
// `kind` is "naa" or "eui". The digits may follow 0x, and have dashes or colons between them.
scsi::Designator binary_designator(const Place& place, std::string_view kind, std::string_view digits);
// Returns a pattern that only this name matches.
std::string pattern_for_name(std::string_view name);

struct Network {
    std::string text;
    bool is_exact = false;  // The address has no bit set beyond the prefix.
    bool has_full_prefix = false;
};

// Parses an address, with or without a prefix length.
std::optional<Network> parse_network(std::string_view text);
// The port may be left out, and an IPv6 address may lack its brackets.
std::optional<base::Endpoint> parse_portal(std::string_view text, std::uint16_t default_port);

}  // namespace migrate
