#pragma once

#include "lu/record.hpp"
#include "lu/store/storage.hpp"

// A record's home on disk. docs/formats.md has the layout. Every call blocks.
namespace lu {

constexpr std::size_t slot_bytes = 256U << 10;

// The newest record that is whole. Fails with Errc::not_found if the file is missing or blank, Errc::damaged if
// neither slot is whole or the file is something else, and Errc::newer_format if a later release wrote it.
base::Result<Record> load_record(Storage& storage, const std::string& path);
// Into the slot that does not hold the newest record. Only the holder of the store's lock may, and `held` is
// asked at the last moment whether it still is.
base::Result<void> save_record(Storage& storage, const std::string& path, const Record& record, Store* held = nullptr);
// The first save, into both slots. Makes the file if need be, and refuses one that holds anything but metadata.
base::Result<void> create_metadata(Storage& storage, const std::string& path, const Record& record);

// While the link is down, a node shows that it lives by changing its pulse.
bool write_pulse(Storage& storage, const std::string& path, std::uint8_t node, std::uint64_t pulse);
std::optional<std::uint64_t> read_pulse(Storage& storage, const std::string& path, std::uint8_t node);

}  // namespace lu
