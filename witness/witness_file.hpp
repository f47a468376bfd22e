#pragma once

#include "witness/served_pairs.hpp"

// The file witness.json in the state directory. docs/reference/formats.md describes it.
namespace witness {

std::string encode_file(const ServedPairs& pairs);
// Fails with Errc::damaged or Errc::newer_format. The message follows the file's path, and never quotes the text.
base::Result<ServedPairs> decode_file(std::string_view text);

// This blocks. What it returns is durable. A missing file holds no pairs.
base::Result<ServedPairs> load_file(const std::string& path);

}  // namespace witness
