#pragma once

#include <atomic>
#include <bit>
#include <vector>

#include "scsi/nexus_id.hpp"
#include "scsi/sense.hpp"

namespace scsi {

// Unit attentions, the most pressing first (SAM-5, 5.14). The values cross the peer link: add only at the end.
enum class Attention : std::uint8_t {
    power_on,
    reset,
    access_state_changed,
    reservations_preempted,
    reservations_released,
    registrations_preempted,
    capacity_changed,
    mode_parameters_changed,
    inquiry_changed,
    luns_changed,
};

constexpr std::array<Sense, 10> attention_senses{{
    {0x6, 0x29, 0x00},
    {0x6, 0x29, 0x03},
    {0x6, 0x2A, 0x06},
    {0x6, 0x2A, 0x03},
    {0x6, 0x2A, 0x04},
    {0x6, 0x2A, 0x05},
    {0x6, 0x2A, 0x09},
    {0x6, 0x2A, 0x01},
    {0x6, 0x3F, 0x03},
    {0x6, 0x3F, 0x0E},
}};

constexpr Sense sense_of(Attention attention) { return attention_senses.at(static_cast<std::size_t>(attention)); }

// What waits for one nexus at one logical unit: each kind at most once, so the queue cannot overflow.
// Any thread may raise; one takes.
class AttentionQueue {
public:
    void raise(Attention attention) { waiting_.fetch_or(1U << static_cast<unsigned>(attention)); }

    std::optional<Attention> take() {
        const unsigned waiting = waiting_.load();
        if (waiting == 0) return std::nullopt;
        const int first = std::countr_zero(waiting);
        waiting_.fetch_and(~(1U << first));
        return static_cast<Attention>(first);
    }

private:
    std::atomic<unsigned> waiting_ = 0;
};

// What a change means for other nexuses, on both nodes.
struct Notice {
    struct Addressed {
        NexusId to;
        Attention attention = Attention::power_on;

        bool operator==(const Addressed&) const = default;
    };

    std::vector<Addressed> attentions;
    std::vector<NexusId> aborts;   // Whose commands so far must not run.
    std::optional<NexusId> cause;  // Gets none of the attentions, except that of a reset.

    void tell_all(Attention attention) { attentions.push_back({{}, attention}); }
    bool empty() const { return attentions.empty() && aborts.empty(); }
};

}  // namespace scsi
