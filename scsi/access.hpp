#pragma once

#include <cstdint>

namespace scsi {

// Who may move a logical unit. The values are INQUIRY's TPGS field.
enum class AluaMode : std::uint8_t { implicit_only = 1, explicit_only = 2, both = 3 };

// What the node that does not own a logical unit serves.
enum class PeerAccess : std::uint8_t { standby, standby_reads, non_optimized };

}  // namespace scsi
