#include "stmfvold/shared/scsi_disk.hpp"

#include <fcntl.h>
#include <scsi/sg.h>
#include <sys/ioctl.h>

#include <array>

#include "stmfvold/system/failure.hpp"

namespace stmfvold::shared {
namespace {

constexpr std::uint8_t persistent_reserve_in = 0x5E;
constexpr std::uint8_t read_keys_action = 0;
constexpr std::uint8_t read_reservation_action = 1;
constexpr std::uint8_t report_capabilities_action = 2;

constexpr std::uint8_t persistent_reserve_out = 0x5F;
constexpr std::uint8_t reserve_action = 1;
constexpr std::uint8_t preempt_and_abort_action = 5;
constexpr std::uint8_t register_and_ignore_action = 6;

constexpr std::uint8_t check_condition_status = 0x02;
constexpr std::uint8_t conflict_status = 0x18;
constexpr int illegal_request_key = 5;
constexpr int unit_attention_key = 6;

constexpr unsigned command_milliseconds = 20'000;
constexpr int max_attempts = 8;

int sense_key_of(base::Bytes sense) {
    const bool has_descriptors = (sense[0] & 0x7F) >= 0x72;
    return sense[has_descriptors ? 1 : 2] & 0x0F;
}

}  // namespace

// Closing a descriptor that was open for writing would make udev probe the disk each time.
ScsiDisk::ScsiDisk(std::string path) : path_(std::move(path)), file_(::open(path_.c_str(), O_RDONLY | O_CLOEXEC)) {
    if (!file_) fail_to("open", path_);
}

bool ScsiDisk::has_lasting_reservations() const {
    const base::ByteVector capabilities = reserve_in(report_capabilities_action);
    return capabilities.size() > 2 && base::bit(capabilities[2], 0);
}

Reservations ScsiDisk::read() const {
    for (int attempt = 0; attempt < max_attempts; ++attempt) {
        const base::ByteVector keys = reserve_in(read_keys_action);
        if (auto parsed = Reservations::parse(keys, reserve_in(read_reservation_action))) return *parsed;
    }
    fail(Errc::failed, "cannot read the reservation of {0}; look at it with `sg_persist -k {0}`", path_);
}

void ScsiDisk::set_key(std::uint64_t key) const {
    if (reserve_out(register_and_ignore_action, 0, key)) return;
    fail(Errc::busy, "another program has reserved {}; stop that program", path_);
}

bool ScsiDisk::reserve(std::uint64_t key) const { return reserve_out(reserve_action, key, 0); }

bool ScsiDisk::preempt_and_abort(std::uint64_t key, std::uint64_t victim) const {
    return reserve_out(preempt_and_abort_action, key, victim);
}

base::ByteVector ScsiDisk::reserve_in(std::uint8_t action) const {
    base::ByteVector data(4096);
    std::array<std::uint8_t, 10> cdb{persistent_reserve_in, action};
    base::put16(cdb, 7, data.size());
    return send(cdb, SG_DXFER_FROM_DEV, data) == Outcome::good ? data : base::ByteVector();
}

bool ScsiDisk::reserve_out(std::uint8_t action, std::uint64_t key, std::uint64_t action_key) const {
    const bool registers = action == register_and_ignore_action;
    base::ByteVector parameters(24);
    base::put64(parameters, 0, key);
    base::put64(parameters, 8, action_key);
    // This is APTPL. Without it, a disk that had lost power would let a preempted node write again.
    parameters[20] = registers ? 1 : 0;
    std::array<std::uint8_t, 10> cdb{persistent_reserve_out, action, registers ? std::uint8_t{0} : reservation_type};
    base::put32(cdb, 5, parameters.size());
    const Outcome outcome = send(cdb, SG_DXFER_TO_DEV, parameters);
    if (outcome == Outcome::unsupported) {
        fail(Errc::failed, "{} refuses action {} of PERSISTENT RESERVE OUT; use a disk that has it", path_, action);
    }
    return outcome == Outcome::good;
}

ScsiDisk::Outcome ScsiDisk::send(base::MutableBytes cdb, int direction, base::ByteVector& data) const {
    for (int attempt = 1;; ++attempt) {
        std::array<std::uint8_t, 64> sense{};
        sg_io_hdr io{.interface_id = 'S',
                     .dxfer_direction = direction,
                     .cmd_len = static_cast<unsigned char>(cdb.size()),
                     .mx_sb_len = sense.size(),
                     .dxfer_len = static_cast<unsigned>(data.size()),
                     .dxferp = data.data(),
                     .cmdp = cdb.data(),
                     .sbp = sense.data(),
                     .timeout = command_milliseconds};
        if (::ioctl(file_.get(), SG_IO, &io) != 0) fail_to("send a SCSI command to", path_);
        if (io.status == conflict_status) return Outcome::conflict;
        if ((io.info & SG_INFO_OK_MASK) == SG_INFO_OK) {
            data.resize(data.size() - std::min(data.size(), static_cast<std::size_t>(io.resid)));
            return Outcome::good;
        }
        const int key = io.status == check_condition_status ? sense_key_of(sense) : 0;
        if (key == illegal_request_key) return Outcome::unsupported;
        if (key != unit_attention_key || attempt == max_attempts) {
            fail(Errc::failed,
                 "a SCSI command to {} failed (status {:#x}, sense key {}, host status {}); check its path", path_,
                 io.status, key, io.host_status);
        }
    }
}

}  // namespace stmfvold::shared
