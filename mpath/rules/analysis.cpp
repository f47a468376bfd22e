#include "mpath/rules/analysis.hpp"

#include <cerrno>

namespace mpath {
namespace {

using namespace std::chrono_literals;

enum Key {
    recovered = 1,
    not_ready = 2,
    medium_error = 3,
    hardware_error = 4,
    illegal_request = 5,
    attention = 6,
    data_protect = 7
};

Verdict judge_not_ready(const scsi::Sense& sense) {
    if (sense.asc != 0x04) return Verdict::fault;
    switch (sense.ascq) {
        case 0x0A:
        case 0x0B:
        case 0x0C:
        case 0x12: return Verdict::inactive_port;
        case 0x01:  // Becoming ready, or an operation in progress.
        case 0x07: return Verdict::busy;
        default: return Verdict::fault;
    }
}

Verdict judge_sense(const scsi::Sense& sense) {
    constexpr std::uint8_t unrecovered_read = 0x11;
    switch (sense.key) {
        case not_ready: return judge_not_ready(sense);
        case medium_error: return sense.asc == unrecovered_read ? Verdict::refused : Verdict::fault;
        case illegal_request: return sense == scsi::sense::lun_not_supported ? Verdict::unit_changed : Verdict::refused;
        case attention: return Verdict::attention;
        case data_protect: return Verdict::refused;
        default: return Verdict::fault;
    }
}

}  // namespace

Verdict judge(const wire::Reply& reply) {
    if (reply.lost) return Verdict::path_lost;
    if (reply.deferred) return Verdict::busy;
    if (reply.good() || reply.has_key(recovered)) return reply.missing_bytes == 0 ? Verdict::done : Verdict::fault;
    switch (reply.status) {
        case scsi::Status::check_condition: return judge_sense(reply.sense);
        case scsi::Status::reservation_conflict: return Verdict::refused;
        case scsi::Status::busy:
        case scsi::Status::task_set_full:
        case scsi::Status::task_aborted: return Verdict::busy;
        default: return Verdict::fault;
    }
}

Verdict judge_flush(const wire::Reply& reply) {
    const bool failed = !reply.deferred && (reply.has_key(medium_error) || reply.has_key(hardware_error));
    return failed ? Verdict::refused : judge(reply);
}

bool reports_lost_write(const wire::Reply& reply) { return reply.deferred && !reply.has_key(recovered); }

int errno_of(const wire::Reply& reply) {
    if (reply.status == scsi::Status::reservation_conflict) return EPERM;
    if (reply.has_key(data_protect)) return reply.sense == scsi::sense::no_space ? ENOSPC : EROFS;
    if (!reply.is_illegal_request()) return EIO;
    return reply.sense == scsi::sense::lba_out_of_range ? EINVAL : ENOTSUP;
}

bool changes_access(const scsi::Sense& attention) {
    return attention.asc == 0x2A && (attention.ascq == 0x06 || attention.ascq == 0x07);
}

// 03h follows a CLEAR, which removes every key; tgt also gives it for PREEMPT.
bool reports_preemption(const scsi::Sense& attention) {
    return attention.asc == 0x2A && (attention.ascq == 0x03 || attention.ascq == 0x05);
}

bool reports_reset(const scsi::Sense& attention) { return attention.asc == 0x29; }

// A new unit at the LUN begins with the news of a reset.
bool changes_unit(const scsi::Sense& attention) {
    return reports_reset(attention) || attention.asc == 0x3F ||
           (attention.asc == 0x2A && (attention.ascq == 0x01 || attention.ascq == 0x09));
}

std::optional<Duration> Retries::after(Verdict verdict, std::size_t path, const Settings& settings) {
    const auto doubled = [](Duration first, unsigned times, Duration most) {
        return std::min<Duration>(first * (1U << std::min(times, 16U)), most);
    };
    ++attempts_;
    if (verdict == Verdict::fault || verdict == Verdict::path_lost) {
        if (++failures_ > settings.retries.value_or(UINT32_MAX)) return std::nullopt;
    }
    if (verdict == Verdict::fault) {
        failed_twice_ |= failed_once_ & 1U << path;
        failed_once_ |= 1U << path;
        return doubled(5ms, failures_, 1s);
    }
    // A failover brings a few of the others in a row, and must not wait for them.
    constexpr unsigned prompt_attempts = 6;
    if (verdict != Verdict::busy && attempts_ <= prompt_attempts) return Duration::zero();
    return doubled(1ms, attempts_, 250ms);
}

// A target that answers a ping is only busy, however long its disk takes.
Watch judge(const Silence& silence, const Settings& settings) {
    if (silence.oldest_command > settings.io_timeout) return Watch::command_stuck;
    const Duration quiet = std::min(silence.oldest_command, silence.since_heard);
    if (!silence.unanswered_ping) return quiet > settings.path_timeout / 4 ? Watch::ping : Watch::carry_on;
    const Duration unanswered = std::min(*silence.unanswered_ping, silence.since_heard);
    return unanswered > settings.path_timeout * 3 / 4 ? Watch::path_dead : Watch::carry_on;
}

}  // namespace mpath
