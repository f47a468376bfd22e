#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "volume/state.hpp"

// Reads what DRBD and its tools print. A word that is not known here counts as no connection, or as an unusable disk.
namespace stmfvold::drbd {

// These two return nothing if the device does not exist. Only DRBD 8.4 lists its devices in /proc/drbd.
std::optional<volume::MirrorState> parse_proc(std::string_view proc_drbd, unsigned minor);
// The text is what `drbdsetup events2 --now --statistics` prints for one resource.
std::optional<volume::MirrorState> parse_events(std::string_view text);

// These two read what `drbdadm dump` prints for one resource. The first returns nothing if it has no such handler.
std::string_view handler_in(std::string_view dumped, std::string_view event);
std::size_t hosts_in(std::string_view dumped);

// Returns the setting in the output of `drbdsetup show` that would let two nodes write or lose a write, if there is
// one. DRBD 8.4 keeps `fencing` with the disk, and so has none while it is diskless.
std::string_view unsafe_setting(std::string_view shown, bool must_have_fencing);
// Returns the line of DRBD's configuration that makes such a setting safe.
std::string safe_form_of(std::string_view setting);

}  // namespace stmfvold::drbd
