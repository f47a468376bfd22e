#pragma once

#include "stmf/config.hpp"

// The configuration as it lies in the state directory.
namespace stmf {

constexpr unsigned config_format_version = 1;

base::Result<std::string> encode_config(const Config& config);
// Fails with Errc::newer_format or Errc::damaged.
base::Result<Config> decode_config(std::string_view text);

// These block. Loading fails with Errc::not_found in a new state directory.
base::Result<Config> load_config(const std::string& state_dir);
base::Result<void> save_config(const std::string& state_dir, const Config& config);

}  // namespace stmf
