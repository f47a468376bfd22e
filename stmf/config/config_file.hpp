#pragma once

#include "stmf/config/config.hpp"

// These functions encode the configuration as text: a whole snapshot for config.json, and a line for each later change
// for config.journal.
namespace stmf {

// Version 2 adds joined pairs, version 3 volumes and the witness, version 4 access rules and records in format 2, and
// version 5 tokens. A node writes the lowest version that holds its configuration, so that an earlier release can still
// open its files.
constexpr unsigned config_format_version = 5;
// This limit applies to each file. A file that is larger is neither read nor written.
constexpr std::size_t max_config_bytes = std::size_t{256} << 20;

struct Snapshot {
    Config config;
    // Only a journal with this random id continues the snapshot. If it is 0, no journal can.
    std::uint64_t journal = 0;
};

base::Result<std::string> encode_config(const Snapshot& snapshot);
// Fails with Errc::newer_format or Errc::damaged.
base::Result<Snapshot> decode_config(std::string_view text);

// Returns the first line of the journal that continues the snapshot.
std::string journal_header(const Snapshot& snapshot);
// Returns the journal line that turns `before` into `after`, which is empty if nothing differs. Returns nothing if the
// change cannot be journalled. A journal holds only groups, views, logical units and versions, so that a secret which
// has been removed does not survive there.
std::optional<std::string> journal_line(const Config& before, const Config& after);
// Applies the journal to the snapshot, and returns the length of its intact lines, or 0 if the journal continues
// another snapshot. Fails with Errc::newer_format or Errc::damaged.
base::Result<std::size_t> replay_journal(std::string_view text, Snapshot& snapshot);

}  // namespace stmf
