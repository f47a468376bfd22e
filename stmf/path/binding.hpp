#pragma once

#include <atomic>
#include <memory>
#include <optional>

#include "lu/sbc/copy.hpp"
#include "stmf/path/io_counters.hpp"
#include "stmf/path/unit.hpp"

namespace stmf {

// What one I_T nexus has at one logical unit, which SAM-5 calls an I_T_L nexus: its unit attentions, its aborts and its
// statistics. There is one for each path that a host has scanned, so it must stay small.
struct Binding {
    enum class Kind : std::uint8_t {
        // The host is logged in to this node. Only such a binding is listed in its unit.
        local,
        // The host is logged in to the peer, which reports the unit attentions.
        forwarded,
        // The framework submits a task management function on a host's behalf.
        internal,
    };

    Binding(std::shared_ptr<Unit> to, std::shared_ptr<const lu::Origin> from, Kind of_kind);
    Binding(const Binding&) = delete;
    Binding& operator=(const Binding&) = delete;
    ~Binding();

    // Tells whether a reset or a preemption has aborted the task since it arrived.
    bool has_aborted(const scsi::Task& task) const;
    Flow traffic() const;

    const std::shared_ptr<Unit> unit;
    const std::shared_ptr<const lu::Origin> origin;
    const Kind kind;
    // The host sees the unit through a read-only view. Only the node that it is logged in to enforces that.
    bool read_only = false;
    scsi::AttentionQueue attentions;
    // This is the binding's position in the unit's list. The unit's mutex guards it.
    std::uint32_t index_in_unit = 0;
    // RECEIVE COPY RESULTS reports these results of an earlier EXTENDED COPY.
    std::optional<lu::CopyResults> copy_results;
    // Commands that arrived before abort_clock() had this value are aborted.
    std::atomic<std::uint64_t> aborted_before = 0;
    IoCounters reads;
    IoCounters writes;
};

}  // namespace stmf
